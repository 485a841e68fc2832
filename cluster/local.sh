#!/usr/bin/env bash
# A scheduler and workers on this machine, on loopback only, until Ctrl-C.
#   cluster/local.sh [WORKERS] [SCHEDULER_FILE]
#   mcsim run table3 --scheduler-file scheduler.json
set -euo pipefail

workers=${1:-$(getconf _NPROCESSORS_ONLN)}
file=${2:-scheduler.json}
loopback=(--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file "$file")

if [[ -e $file ]]; then
    echo "$file exists. Stop the scheduler that wrote it, or remove it." >&2
    exit 2
fi
trap 'kill "${worker-}" "${scheduler-}" 2>/dev/null || true; wait; rm -f -- "$file"' EXIT
dask scheduler --port 0 "${loopback[@]}" &
scheduler=$!
dask worker --nworkers "$workers" --nthreads 1 --death-timeout 60 "${loopback[@]}" &
worker=$!
wait "$worker"
