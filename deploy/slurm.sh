#!/usr/bin/env bash
# A study, a sweep or a script on a Ray cluster that lasts as long as the allocation. With townsmith's venv active:
#
#   sbatch --nodes=4 deploy/slurm.sh STUDY RUN [options of townsmith run]
#   sbatch --nodes=4 deploy/slurm.sh STUDY RUN [options of townsmith sweep]    if STUDY has a [sweep] table
#   sbatch --nodes=4 deploy/slurm.sh SCRIPT.py RUN [arguments of the script]
#
# RUN is a bucket or a folder on a shared disk. Requeued or submitted again, a study or a sweep carries on.
# A script finds the head in TOWNSMITH_ADDRESS, and RUN in TOWNSMITH_OUT.
# The nodes have TOWNSMITH_JOIN_SECONDS to join, or 300.
#SBATCH --job-name=townsmith
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
work=${1:?Give a study or a script} out=${2:?Give a run folder}
shift 2

fail() {
    echo "slurm.sh: $*" >&2
    exit 1
}
command -v townsmith >/dev/null || fail "townsmith is not on the PATH. Activate its venv before sbatch."

is_alive() { kill -0 "$1" 2>/dev/null; }

has_sweep() {
    python - "$1" 2>/dev/null <<'END'
import pathlib, sys, tomllib
sys.exit("sweep" not in tomllib.loads(pathlib.Path(sys.argv[1]).read_text("utf-8-sig")))
END
}

own_address() {
    local name
    name=$(scontrol show node "$SLURMD_NODENAME" | grep -oP 'NodeAddr=\K\S+')
    # A machine may give its own name a loopback address first, which no other node could reach.
    getent ahostsv4 "$name" | awk '!found || found ~ /^127\./ { found = $1 } END { print found }' ||
        fail "$SLURMD_NODENAME has no IPv4 address under the name $name."
}

# Ray ignores Slurm's CPU limits, so it is told. Every port is one that is free, because another job, or what is left
# of one, may hold the usual ones.
become_ray_node() {
    local address earlier
    address=$(own_address) || exit
    # When Slurm ends a job, the workers are killed before they can tidy up. A requeued job does that for them.
    for earlier in "${RAY_TMPDIR%-*}"-*; do
        if [[ $earlier != "$RAY_TMPDIR" && -O $earlier ]]; then rm -rf "$earlier"; fi
    done
    # The head holds two files open for each worker, and `ray start` does not raise the limit.
    ulimit -Sn hard
    PYTHONUNBUFFERED=1 exec ray start --block --node-ip-address="$address" \
        --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 "$@"
}

run_worker() {
    [[ -O $RAY_TMPDIR ]] || mkdir -m 700 "$RAY_TMPDIR" || exit
    # Slurm signals Ray too. This shell stays, to remove Ray's files.
    trap : TERM
    (become_ray_node --address="$TOWNSMITH_ADDRESS" --num-cpus="$SLURM_CPUS_ON_NODE") 2>&1 |
        sed --unbuffered "s/^/$SLURMD_NODENAME: /"
    echo "$SLURMD_NODENAME: Ray has ended with status $?."
    rm -rf "$RAY_TMPDIR"
}

clean_up() {
    trap '' TERM USR1
    # Without --batch, this reaches the workers' step alone. Signalled itself, srun would kill them before they tidy up.
    # It is not waited for, because it keeps trying for a minute if Slurm is already ending the job.
    if is_alive "$workers"; then scancel --quiet --signal=TERM "$SLURM_JOB_ID" & fi
    if is_alive "$head"; then kill "$head" || true; fi
    local deadline=$((SECONDS + 10))
    while { is_alive "$head" || is_alive "$workers"; } && ((SECONDS < deadline)); do sleep 0.2; done
    rm -rf "$RAY_TMPDIR"
}

# The token is made for this job and stays in its environment.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
# Not under TMPDIR: Ray's sockets go here, and a socket's path stops at 107 bytes.
RAY_TMPDIR=$(mktemp -d "${RAY_TMPDIR:-/tmp}/townsmith-job$SLURM_JOB_ID-XXXXXX")
export RAY_AUTH_TOKEN RAY_TMPDIR RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://
unset RAY_ADDRESS RAY_AUTH_TOKEN_PATH
head='' workers=''
trap clean_up EXIT
trap 'exit 143' TERM
trap 'fail "The time limit is too near to start."' USR1
deadline=$((SECONDS + ${TOWNSMITH_JOIN_SECONDS:-300}))

# With this file in its home, the head does not ask cloud metadata addresses where it is running.
echo '{}' >"$RAY_TMPDIR/ray_bootstrap_config.yaml"
export XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache} PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}
client_port=$(python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
# The head is on this node, which keeps a core for the driver if it has one to spare.
HOME=$RAY_TMPDIR become_ray_node --head --port=0 --ray-client-server-port="$client_port" --include-dashboard=false \
    --num-cpus=$((SLURM_CPUS_ON_NODE > 1 ? SLURM_CPUS_ON_NODE - 1 : 1)) >"$RAY_TMPDIR/head.log" 2>&1 &
head=$!
until [[ -s $RAY_TMPDIR/ray/ray_current_cluster ]]; do
    if ! is_alive "$head" || ((SECONDS > deadline)); then
        fail "Ray's head did not start on $SLURMD_NODENAME. It said:"$'\n'"$(<"$RAY_TMPDIR/head.log")"
    fi
    sleep 0.2
done
TOWNSMITH_ADDRESS=$(<"$RAY_TMPDIR/ray/ray_current_cluster")
export TOWNSMITH_ADDRESS TOWNSMITH_OUT=$out

others=$((SLURM_JOB_NUM_NODES - 1))
if ((others > 0)); then
    : >"$RAY_TMPDIR/workers.log"
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --cpu-bind=none --export=ALL \
        --kill-on-bad-exit=0 --wait=0 --input=none \
        bash -c "set -o pipefail; $(declare -f fail own_address become_ray_node run_worker); run_worker" \
        >>"$RAY_TMPDIR/workers.log" 2>&1 &
    workers=$!
    # Work that needs another node's resources would be refused if the driver started before that node had joined.
    until joined=$(grep -c 'Ray runtime started' "$RAY_TMPDIR/workers.log") && ((joined == others)); do
        if grep -q 'Ray has ended' "$RAY_TMPDIR/workers.log" || ! is_alive "$workers" || ((SECONDS > deadline)); then
            fail "Only $((joined + 1)) of $SLURM_JOB_NUM_NODES nodes joined. They said:"$'\n'"$(<"$RAY_TMPDIR/workers.log")"
        fi
        sleep 0.2
    done
fi
echo "Ray is ready at $TOWNSMITH_ADDRESS on $SLURM_JOB_NODELIST."

if [[ $work == *.py ]]; then
    driver=(python "$work")
elif has_sweep "$work"; then
    driver=(townsmith sweep "$work" --out "$out" --address "$TOWNSMITH_ADDRESS")
else
    driver=(townsmith run "$work" --out "$out" --resume --address "$TOWNSMITH_ADDRESS")
fi

# On a requeue or a cancel, Slurm sends SIGTERM to every process, and kills them all once this shell
# has ended. So it stays while the driver stores its results. A second signal would cut that short, so one is passed
# on only after a wait, in case this shell alone was signalled.
signalled=''
trap 'signalled=$SECONDS' TERM
PYTHONUNBUFFERED=1 "${driver[@]}" "$@" &
running=$!
# Slurm's warning of the time limit comes to this shell alone, so the driver can stop while Ray is still whole.
trap 'echo "The time limit is near."; kill "$running" || true' USR1
while is_alive "$running"; do
    if [[ -n $signalled ]] && ((SECONDS - signalled >= 15)); then
        signalled=''
        kill "$running" || true
    fi
    sleep 0.5 || true
done
wait "$running"
