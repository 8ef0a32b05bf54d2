# Build from the project's root:  docker build -f deploy/Dockerfile -t townsmith .
# Every node must run this same image, because Ray wants Python's version to match down to the patch.
FROM python:3.11-slim-bookworm

# matplotlib and GDAL need libexpat, and KubeRay's health probes use wget. Ray's launcher copies files into the
# container with rsync, and the head sets its workers up over SSH, with boto3 to start them on AWS.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

COPY . /source
# The launcher's token and key are readable only by its SSH user, who is 1000 on the usual machine images.
RUN pip install --no-cache-dir '/source[aws]' && useradd --create-home --uid 1000 planner
USER 1000
WORKDIR /home/planner
# Docker would make the two folders for root when it mounts into them.
# With the file in its home, a head does not ask cloud metadata addresses where it is running.
RUN mkdir .ray townsmith-runs && echo '{}' > ray_bootstrap_config.yaml

# Without HOME here, the launcher mounts the token in root's home.
ENV HOME=/home/planner \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://

CMD ["townsmith", "--help"]
