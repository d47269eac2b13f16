#!/usr/bin/env bash
# One solve that outlives its time limit and pre-emption: it saves a checkpoint and requeues.
#
#   sbatch scripts/solve.sbatch MODEL CHECKPOINT_FOLDER [FLAGS OF ooc-simplex solve]
#
# The answer's summary is the last line of the job's output.
#SBATCH --job-name=ooc-simplex
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

ooc-simplex solve "${1:?give the model}" --checkpoint "${2:?give the checkpoint folder}" \
    --json "${@:3}" &
solve=$!

# Slurm sends USR1 ahead of the time limit. With TERM (scancel, pre-emption) it decides for itself
# whether to requeue.
notice=
trap 'notice=USR1; kill -USR1 $solve' USR1
trap 'kill -TERM $solve' TERM
while kill -0 $solve 2>/dev/null; do wait $solve; done  # a trap cuts a wait short
wait $solve
code=$?

# 3: stopped with a checkpoint. Over 128: the notice came before the solve could catch it.
if [ -n "$notice" ] && ((code == 3 || code > 128)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $code
