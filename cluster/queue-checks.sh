# shellcheck shell=bash
# What test-slurm.sh and test-sge.sh share. Each starts its queue in network, process and mount
# namespaces of its own: nothing outside can reach it, and all of it ends with the script.
#
# Before `check_queue`, a script sets `kind`, `commands` (submit, status and cancel), `hold` (the
# directive) and `time_limit` (what a log says at the walltime), and defines `job_ids`,
# `running_ids`, `submit_bystander` and `start_controller`, which sets `controller`.
set -euo pipefail

if [[ ${1-} != --inside ]]; then
    folder=$(mktemp -d)
    trap 'rm -rf "$folder"' EXIT
    unshare --net --pid --uts --fork --kill-child --mount-proc bash "$0" --inside "$folder"
    exit
fi
[[ $$ == 1 ]] || { echo "Run this without arguments." >&2; exit 2; }

python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
PYTHONPATH=$(cd "$(dirname "$0")/.." && pwd)
export PYTHONPATH
cd "$2"
chmod 755 .

fail() { echo "FAILED: $*" >&2; tail -n 20 ./*.log logs*/* >&2; exit 1; }
wait_until() { for _ in {1..600}; do "$@" && return; sleep 0.2; done; fail "waiting for: $*"; }
running() { [[ $(running_ids | wc -l) == "$1" ]]; }
queued() { [[ $(job_ids | wc -l) == "$1" ]]; }
queue_is_empty() { queued 0; }
has_chunks() { compgen -G "$1/*/*/replications/*/*.parquet" >/dev/null; }
same() {
    "$python" -c 'import sys, mcsim
ours, theirs = (mcsim.load(out).replications() for out in sys.argv[1:])
assert len(ours) and ours.equals(theirs)' "$@"
}

# Name lookups need an address besides loopback. Both ends of the pair stay in here.
ip link set lo up
ip link add node type veth peer name peer
ip address add 10.77.0.1/24 dev node
ip link set node up
ip link set peer up

check_queue() {
    mkdir tiny
    cat >tiny/study.py <<'EOF'
import os
import time


def draw(rng):
    return rng.normal(size=5)


def mean(y):
    time.sleep(0.1 * os.path.exists("slow"))
    return {"estimate": y.mean()}
EOF
    cat >tiny/study.toml <<'EOF'
replications = 1000
process.function = "study.py:draw"
estimators.mean.function = "study.py:mean"
EOF
    cat >queue.toml <<EOF
kind = "$kind"
interface = "node"
adapt.maximum_jobs = 2
[job]
cores = 2
memory = "4GB"
walltime = "00:10:00"
log_directory = "logs"
EOF
    run=("$python" -m mcsim run tiny)
    "${run[@]}" --workers 1 --out unbroken &>unbroken.log

    echo "Scaling to the maximum over TLS, and cancelling on Ctrl-C"
    touch slow
    "${run[@]}" --cluster queue.toml &>interrupted.log &
    client=$!
    wait_until running 2
    wait_until has_chunks results
    grep -q 'Registered to: *tls://10.77.0.1' logs/* || fail "the workers did not use TLS"
    kill -INT $client
    wait $client && status=0 || status=$?
    [[ $status == 130 ]] || fail "Ctrl-C gave status $status"
    wait_until queue_is_empty

    echo "Resuming, replacing a cancelled job, and matching an unbroken run"
    "${run[@]}" --cluster queue.toml &>resumed.log &
    client=$!
    wait_until running 2
    victim=$(job_ids | sort -n | sed -n 1p)
    "${commands[2]}" "$victim"
    replaced() { running 2 && ! job_ids | grep -qx "$victim"; }
    wait_until replaced
    rm slow
    wait $client || fail "the resumed run"
    wait_until queue_is_empty
    same results unbroken || fail "the replications differ"

    echo "Cancelling the jobs of a killed run, and nobody else's"
    touch slow
    bystander=$(submit_bystander)
    { cat queue.toml; echo "job_extra_directives = ['$hold']"; } >held.toml
    "${run[@]}" --cluster held.toml --out killed &>killed.log &
    client=$!
    wait_until queued 2
    kill -KILL $client
    wait $client 2>/dev/null || true
    rm slow
    "${run[@]}" --workers 1 --out killed &>after-kill.log
    grep -q "left behind" after-kill.log || fail "the orphan was not reported"
    [[ $(job_ids) == "$bystander" ]] || fail "the queue holds $(job_ids)"
    "${commands[2]}" "$bystander"

    echo "Outlasting three walltimes, a site's banner and a restart of the controller"
    mkdir site long
    for command in "${commands[@]}"; do
        printf '#!/bin/sh\necho "Cluster 2 closes on 14 March"\nexec %s "$@"\n' \
            "$(command -v "$command")" >"site/$command"
        chmod +x "site/$command"
    done
    cat >long/study.py <<'EOF'
import os
import time


def mean(y):
    time.sleep(0.5 * os.path.exists("slow"))
    return {"estimate": y.mean()}
EOF
    cat >long/study.toml <<'EOF'
replications = 620
process = {model = "arfima", d = 0.3}
grid.n = [100]
estimators.mean.function = "study.py:mean"
EOF
    sed 's/00:10:00/00:01:00/; s/maximum_jobs = 2/maximum_jobs = 1/; s/"logs"/"logs-long"/' \
        queue.toml >short.toml
    "$python" -m mcsim run long --workers 1 --out long-local &>long-local.log
    touch slow
    PATH=$PWD/site:$PATH "$python" -m mcsim run long --cluster short.toml --out long-queued &>long.log &
    client=$!
    wait_until has_chunks long-queued
    kill $controller
    wait $controller || true
    wait_until grep -q "The queue did not answer" long.log
    start_controller
    wait $client || fail "the long run"
    rm slow
    wait_until queue_is_empty
    jobs=$(grep -l 'Start worker' logs-long/* | wc -l)
    retired=$(grep -l lifetime-reached logs-long/* | wc -l)
    ((retired >= 3 && jobs == retired + 1)) || fail "$retired of $jobs jobs retired"
    ! grep -q "$time_limit" logs-long/* || fail "a job ran into its walltime"
    same long-queued long-local || fail "the long run's replications differ"
    [[ $(find long-queued -path '*/replications/*' -type f | wc -l) == 1 ]] || fail "chunks were not merged"

    echo "Reporting a refused job, and jobs that die on starting"
    expect_failure() {
        { cat queue.toml; echo "$1"; } >bad.toml
        "${run[@]}" --cluster bad.toml --out bad &>bad.log && fail "$1 succeeded"
        grep -q "$2" bad.log || fail "$1 was not explained"
    }
    expect_failure 'queue = "absent"' "${commands[0]} refused the job"
    expect_failure 'job_script_prologue = ["exit 1"]' "ended without finishing any work"
    wait_until queue_is_empty
}
