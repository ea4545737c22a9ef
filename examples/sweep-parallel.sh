#!/bin/sh
# Runs a sweep as shards under GNU parallel, and merges them. Run it again after an interruption: finished
# shards are not redone.
#
#   examples/sweep-parallel.sh SHARDS FOLDER --from FILES... [other flags of aoreplay sweep]
#
# Each shard takes one core. PARALLEL passes options to parallel, such as PARALLEL='--jobs 4'.
set -eu
if [ $# -lt 4 ]; then
    echo "usage: $0 SHARDS FOLDER --from FILES... [flags]" >&2
    exit 2
fi
shards=$1 folder=$2
shift 2

# Each line of input is one whole command, so that parallel replaces nothing in a file's name.
quoted=
for word in -o "$folder" "$@"; do
    quoted="$quoted '$(printf '%s' "$word" | sed "s/'/'\\\\''/g")'"
done
for shard in $(seq "$shards"); do
    printf '%s\n' "GOMAXPROCS=1 aoreplay sweep --shard $shard/$shards$quoted"
done | PARALLEL_SHELL=/bin/sh parallel
aoreplay sweep --merge -o "$folder"
