# Build from the project's root:  docker build -f deploy/Dockerfile -t townsmith .
# Every node must run this same image, because Ray wants Python's version to match down to the patch.
FROM python:3.11-slim-bookworm

# KubeRay's health probes use wget, and matplotlib and GDAL need libexpat.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 wget \
    && rm -rf /var/lib/apt/lists/*

COPY . /source
RUN pip install --no-cache-dir /source && useradd --create-home --uid 1000 planner
USER 1000
WORKDIR /home/planner
# With this file in its home, a head does not ask cloud metadata addresses where it is running.
RUN mkdir townsmith-runs && echo '{}' > ray_bootstrap_config.yaml

ENV RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://

CMD ["townsmith", "--help"]
