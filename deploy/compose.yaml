# A head and workers on one machine. Only the job server is published, and only on loopback.
#
#   export RAY_AUTH_TOKEN=$(openssl rand -hex 32)
#   docker compose -f deploy/compose.yaml up --build --detach --scale worker=4
#   townsmith submit waterfront --address http://127.0.0.1:8265 --follow
name: townsmith

x-node: &node
  image: townsmith
  init: true
  shm_size: 1gb
  # The head holds two files open for each worker, and `ray start` does not raise the limit.
  ulimits:
    nofile: {soft: 65536, hard: 65536}
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?Set RAY_AUTH_TOKEN to a long random secret}

services:
  head:
    <<: *node
    # Compose would otherwise first look for someone else's image of this name.
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: ray start --block --head --num-cpus=0 --dashboard-host=0.0.0.0 --object-store-memory=500000000
    healthcheck:
      test: [CMD, wget, --quiet, --tries=1, --output-document=-, "http://127.0.0.1:8265/api/gcs_healthz"]
      interval: 5s
      start_period: 2m
    ports:
      - 127.0.0.1:8265:8265
    volumes:
      - runs:/home/planner/townsmith-runs

  worker:
    <<: *node
    pull_policy: never
    command: ray start --block --address=head:6379 --num-cpus=${WORKER_CORES:-1} --object-store-memory=500000000
    depends_on:
      head: {condition: service_healthy}
    restart: unless-stopped
    deploy:
      replicas: 2

volumes:
  runs:
