#!/bin/sh
# Calibrates with nobody watching: nightly.sh INSTRUMENT.toml ARCHIVE
#
# ARCHIVE/latest then leads to the last good calibration, and ARCHIVE/logs holds this run's reports.
# Status: 0 tonight's calibration is good, 1 it failed, 2 wrong usage, 3 it is outside the limits.
# A failure is tried again, from the last finished step: ATTEMPTS times in all, PAUSE seconds apart.
set -eu
[ $# = 2 ] || { echo "usage: $0 INSTRUMENT.toml ARCHIVE" >&2; exit 2; }
config=$1 archive=$2 attempts=${ATTEMPTS:-3}
mkdir -p -- "$archive/logs"
log=$archive/logs/$(date -u +%Y-%m-%dT%H%M%SZ)

# What the computer lacks may only slow the loop, so it does not stop the calibration.
aoloop doctor --config "$config" --json >"$log-doctor.json" || [ $? = 3 ]

while :; do
    status=0
    aocal all --config "$config" --archive "$archive" --json >"$log-all.json" </dev/null || status=$?
    attempts=$((attempts - 1))
    [ $status = 1 ] && [ $attempts -gt 0 ] || break
    sleep "${PAUSE:-30}"
done

if [ $status = 0 ]; then
    echo "$archive/latest is tonight's calibration"
elif [ -d "$archive/latest" ]; then
    echo "no good calibration tonight; $archive/latest is still $(readlink -- "$archive/latest"):"
    aocal check --config "$config" --alone -- "$archive/latest" || :
else
    echo "no good calibration tonight, and $archive has no earlier one"
fi
exit $status
