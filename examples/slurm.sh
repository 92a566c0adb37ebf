#!/bin/bash
#SBATCH --nodes=4 --ntasks-per-node=1 --cpus-per-task=8 --exclusive --mem=0
# Runs one dsmsim command on a Ray over all of the job's nodes. It needs Ray 2.54 or later.
# Submit it from a folder that all nodes share: sbatch slurm.sh sweep study.toml --out runs/study
set -euo pipefail

# In earlier versions, `ray symmetric-run` is missing or never finds its head from a second node.
python - <<'END'
import importlib.metadata, sys
version = importlib.metadata.version("ray")
if tuple(map(int, version.split(".")[:2])) < (2, 54):
    sys.exit(f"slurm.sh needs Ray 2.54 or later, and this is {version}: pip install --upgrade ray")
END

export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN
head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | sed -n 1p)

# Unless Slurm tracks processes by control group, a job that it ends leaves its Ray behind.
srun ray stop --force >/dev/null

# The exit code of `ray symmetric-run` does not tell how the run ended, so a file carries dsmsim's.
status=.dsmsim-status-$SLURM_JOB_ID
echo 1 >"$status"
trap 'rm -f "$status"' EXIT
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    ray symmetric-run --address "$head:6379" --min-nodes "$SLURM_JOB_NUM_NODES" \
    --num-cpus "$SLURM_CPUS_PER_TASK" -- \
    bash -c 'dsmsim "$@" --address auto; echo $? >"$0"' "$status" "$@" || true
exit "$(cat "$status")"
