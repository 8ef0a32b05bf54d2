#!/usr/bin/env bash
# One study on a Ray cluster that lasts as long as the allocation. With townsmith's venv active:
#
#   sbatch --nodes=4 deploy/slurm.sh STUDY RUN [options of townsmith run]
#
# RUN is a bucket or a folder on a shared disk. Requeued or submitted again, the job carries on.
#SBATCH --job-name=townsmith
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail
study=${1:?Give a study} out=${2:?Give a run folder}
shift 2

# The token is made for this job and stays in its environment. Ray binds to each node's cluster address.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://

address_of() { getent ahostsv4 "$1" | awk 'NR == 1 { print $1 }'; }
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head_ip=$(address_of "${nodes[0]}")

# With this file in its home, the head does not ask cloud metadata addresses where it is running.
head_home=$(mktemp -d)
trap 'jobs -p | xargs -r kill; rm -rf "$head_home"' EXIT
echo '{}' >"$head_home/ray_bootstrap_config.yaml"

# This script runs on the first node. Ray ignores Slurm's CPU limits, so it is told, less one core for the driver.
HOME=$head_home PYTHONUNBUFFERED=1 ray start --block --head --port=6379 --node-ip-address="$head_ip" --include-dashboard=false \
    --num-cpus=$((SLURM_CPUS_ON_NODE - 1)) >"$head_home/log" 2>&1 &
head_process=$!
until grep -q 'Ray runtime started' "$head_home/log"; do
    kill -0 "$head_process" || { cat "$head_home/log"; exit 1; }
    sleep 1
done

for node in "${nodes[@]:1}"; do
    # shellcheck disable=SC2016  # The count is that of the node which runs this.
    srun --nodes=1 --ntasks=1 --nodelist="$node" --cpu-bind=none \
        bash -c 'exec ray start --block --address="$0" --node-ip-address="$1" --num-cpus="$SLURM_CPUS_ON_NODE"' \
        "$head_ip:6379" "$(address_of "$node")" &
done

# The run takes on each node as it joins.
townsmith run "$study" --out "$out" --resume --address "$head_ip:6379" "$@"
