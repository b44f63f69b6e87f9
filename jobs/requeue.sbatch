#!/usr/bin/env bash
# A run longer than any time limit: it stops with a checkpoint, puts itself back in the queue, and resumes.
# Usage: sbatch jobs/requeue.sbatch [CASE [OPTION]...]
#SBATCH --job-name=frsg_mpi
#SBATCH --ntasks=64
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobs/site.sh
source jobs/site.sh

if ((${SLURM_RESTART_COUNT:-0} > ${MOST_RESTARTS:-100})); then
    echo "error: requeued $SLURM_RESTART_COUNT times; submit the job again, or raise MOST_RESTARTS" >&2
    exit 1
fi

# Where the site sets KillOnBadExit=1, srun would kill the other ranks as soon as one exits with 75, and report that
# instead. So let them end by themselves. If one has crashed and the others wait for it, srun ends them after a minute.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=60

launch "${@:-jobs/step.toml}" --resume &
solver=$!
# srun and mpirun pass USR1 on to the ranks. On TERM, from scancel or pre-emption, SLURM itself tells the ranks.
trap 'kill -USR1 "$solver" || true' USR1
cancelled=false
trap 'cancelled=true' TERM

# A trapped signal ends "wait" early, so wait until the solver has really gone.
while kill -0 "$solver" 2>/dev/null; do wait "$solver" || true; done
status=0
wait "$solver" || status=$?

if ((status == 75)) && ! $cancelled; then
    job=$SLURM_JOB_ID
    # One task of an array has the array's own number, which would requeue all the tasks.
    if [[ $job == "${SLURM_ARRAY_JOB_ID-}" ]]; then job+=_$SLURM_ARRAY_TASK_ID; fi
    scontrol requeue "$job"
fi
exit "$status"
