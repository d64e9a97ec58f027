#!/bin/bash
# One run for each value of a setting, as a job array, then a job that gathers them into
# DIR/sweep.csv and DIR/sweep.png. Run it on the login node: it submits itself.
#
#   bash runs/slurm/sweep.sh CASE DIR KEY VALUE...
#   bash runs/slurm/sweep.sh annulus out/gamma model.gamma 10 20 40 80
#
# The same command again finishes the runs that met the time limit, and keeps the others.
# Change the account, the partition and the module lines. PTUMOR_LAUNCHER="srun --mpi=pmix"
# before the command replaces mpiexec.
#SBATCH --account=my-account
#SBATCH --partition=my-partition
#SBATCH --job-name=ptumor-sweep
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120

# module load gcc openmpi python
PATH=${VIRTUAL_ENV:-$PWD/.venv}/bin:$PATH

set -eu
fail() { echo "error: $*" >&2 && exit 2; }
(($# >= 4)) || fail "usage: bash $0 CASE DIR KEY VALUE..."
case=$1 out=$2 key=$3 values=("${@:4}")
folders=()
for value in "${values[@]}"; do folders+=("$out/$key=${value//\//%2F}"); done

case ${PTUMOR_SWEEP_STAGE:-submit} in
submit)
    gather=$(dirname "$(realpath "$0")")/gather.py
    [[ -e $gather ]] || fail "there is no $gather; keep it beside this script, and use bash, not sbatch"
    # A mistake shows here, not after the wait in the queue.
    for value in "${values[@]}"; do ptumor check "$case" --set "$key=$value" >/dev/null; done
    mkdir -p "$out"
    array=$(PTUMOR_SWEEP_STAGE=run sbatch --parsable --array="0-$((${#values[@]} - 1))" "$0" "$@")
    array=${array%%;*}
    last=$(PTUMOR_SWEEP_STAGE=gather PTUMOR_GATHER=$gather sbatch --parsable \
        --dependency="afterany:$array" --ntasks=1 --time=00:10:00 "$0" "$@")
    echo "Submitted array $array, and job ${last%%;*} to gather it into $out/sweep.csv"
    ;;
run)
    read -ra launcher <<<"${PTUMOR_LAUNCHER:-mpiexec} -n $SLURM_NTASKS"
    exec "${launcher[@]}" ptumor run "$case" --resume \
        --out "${folders[SLURM_ARRAY_TASK_ID]}" --set "$key=${values[SLURM_ARRAY_TASK_ID]}"
    ;;
gather)
    exec python "$PTUMOR_GATHER" "$out" "${folders[@]}"
    ;;
esac
