#!/bin/bash
#SBATCH --nodes=4 --ntasks-per-node=1 --cpus-per-task=8 --exclusive --mem=0
# Runs one dsmsim command on a Ray over all of the job's nodes.
# Submit it from a folder that all nodes share: sbatch slurm.sh sweep study.toml --out runs/study
set -euo pipefail

# Ray gets a token of its own, sends no usage reports, and does not ping to say so.
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=off
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
PYTHONUSERBASE=$(python -c 'import site; print(site.getuserbase())')
export RAY_AUTH_TOKEN PYTHONUSERBASE
# The seconds that the nodes wait for each other. Ray's own 30 are few for a shared disk.
export RAY_SYMMETRIC_RUN_CLUSTER_WAIT_TIMEOUT=${RAY_SYMMETRIC_RUN_CLUSTER_WAIT_TIMEOUT:-600}
head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | sed -n 1p)

# With this file in its home, the head does not probe cloud metadata addresses.
scratch=$(mktemp -d "$PWD/.dsmsim-XXXXXX")
trap 'rm -rf "$scratch"' EXIT
echo '{}' >"$scratch/ray_bootstrap_config.yaml"

# Unless Slurm tracks processes by control group, a job that it ends leaves its Ray behind.
srun ray stop --force >/dev/null

# The exit code of `ray symmetric-run` does not tell how the run ended, so a file carries dsmsim's.
echo 1 >"$scratch/status"
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" env HOME="$scratch" \
    ray symmetric-run --address "$head:6379" --min-nodes "$SLURM_JOB_NUM_NODES" \
    --num-cpus "$SLURM_CPUS_PER_TASK" -- env HOME="$HOME" \
    bash -c 'dsmsim "$@" --address auto; echo $? >"$0"' "$scratch/status" "$@" || true
exit "$(cat "$scratch/status")"
