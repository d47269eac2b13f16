#!/usr/bin/env bash
# Many models as a job array: each task solves one shard, and all write one results file.
#
#   sbatch --array=0-7 scripts/array.sbatch MANIFEST FOLDER [FLAGS OF ooc-simplex batch]
#
# Submit the same again for whatever is unfinished; what is done is skipped.
#SBATCH --job-name=ooc-simplex-batch
#SBATCH --array=0-3
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu

manifest=${1:?give the manifest}
folder=${2:?give a folder for the results}
mkdir -p "$folder"
shard=$(((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN) / SLURM_ARRAY_TASK_STEP))

# With exec, Slurm's signals reach the batch, which has each solve save a checkpoint.
exec ooc-simplex batch --manifest "$manifest" --shard "$shard/$SLURM_ARRAY_TASK_COUNT" \
    --results "$folder/results.jsonl" --solutions "$folder/solutions" \
    --checkpoint "$folder/checkpoints" "${@:3}"
