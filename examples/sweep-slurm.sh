#!/bin/sh
# Submits a sweep as a Slurm job array, and a job that merges its shards once all have succeeded. Submit it again
# after a failure: finished shards are not redone.
#
#   examples/sweep-slurm.sh SHARDS FOLDER --from FILES... [other flags of aoreplay sweep]
#
# The nodes must see aoreplay, the files and the folder. Choose the partition, account and time limit with
# SBATCH_PARTITION, SBATCH_ACCOUNT and SBATCH_TIMELIMIT, and the cores of a shard with CORES.
set -eu
if [ $# -lt 4 ]; then
    echo "usage: $0 SHARDS FOLDER --from FILES... [flags]" >&2
    exit 2
fi
shards=$1 folder=$2
shift 2
mkdir -p "$folder"

array=$(sbatch --parsable --job-name aokit-sweep --array "1-$shards" --cpus-per-task "${CORES:-1}" --mem 1G \
    --output "$folder/shard-%a.log" /dev/stdin "$shards" -o "$folder" "$@" <<'JOB'
#!/bin/sh
shards=$1
shift
GOMAXPROCS=$SLURM_CPUS_PER_TASK exec aoreplay sweep --shard "$SLURM_ARRAY_TASK_ID/$shards" "$@"
JOB
)
array=${array%%;*}
merge=$(sbatch --parsable --job-name aokit-merge --dependency "afterok:$array" --kill-on-invalid-dep yes --mem 1G \
    --output "$folder/merge.log" /dev/stdin "$folder" <<'JOB'
#!/bin/sh
exec aoreplay sweep --merge -o "$1"
JOB
)
echo "array $array, merge ${merge%%;*}; the ranking will be in $folder/merge.log"
