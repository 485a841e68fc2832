#!/usr/bin/env bash
# Tests --cluster against a real one-node Slurm, in network, process and mount namespaces of its
# own: nothing outside can reach it, and all of it ends with this script, in six minutes.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#   PYTHON=.venv/bin/python cluster/test-slurm.sh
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
export PYTHONPATH SLURM_CONF=$2/slurm.conf
cd "$2"
chmod 755 .

fail() { echo "FAILED: $*" >&2; tail -n 20 ./*.log logs*/* >&2; exit 1; }
wait_until() { for _ in {1..600}; do "$@" && return; sleep 0.2; done; fail "waiting for: $*"; }
node_is_idle() { [[ $(sinfo -h -o %t 2>/dev/null) == idle ]]; }
running() { [[ $(squeue -h -t running | wc -l) == "$1" ]]; }
queue_is_empty() { [[ -z $(squeue -h) ]]; }
has_chunks() { compgen -G "$1/*/*/replications/*/*.parquet" >/dev/null; }
same() {
    "$python" -c 'import sys, mcsim
ours, theirs = (mcsim.load(out).replications() for out in sys.argv[1:])
assert len(ours) and ours.equals(theirs)' "$@"
}

# Slurm's name lookups need an address besides loopback. Both ends of the pair stay in here.
hostname localhost
ip link set lo up
ip link add node type veth peer name peer
ip address add 10.77.0.1/24 dev node
ip link set node up
ip link set peer up

mkdir state spool tiny
mungekey --create --keyfile "$PWD/munge.key"
munged --foreground --force --key-file "$PWD/munge.key" --socket "$PWD/munge.socket" \
    --pid-file "$PWD/munge.pid" --seed-file "$PWD/munge.seed" &>munge.log &
echo CgroupPlugin=cgroup/v1 >cgroup.conf
cat >slurm.conf <<EOF
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$PWD/munge.socket
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost CPUs=4 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
EOF
wait_until test -S munge.socket
slurmctld -D &>slurmctld.log &
controller=$!
slurmd -D -N localhost &>slurmd.log &
wait_until node_is_idle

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
cat >slurm.toml <<'EOF'
kind = "slurm"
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
"${run[@]}" --cluster slurm.toml &>interrupted.log &
client=$!
wait_until running 2
wait_until has_chunks results
grep -q 'Registered to: *tls://10.77.0.1' logs/* || fail "the workers did not use TLS"
kill -INT $client
wait $client && status=0 || status=$?
[[ $status == 130 ]] || fail "Ctrl-C gave status $status"
wait_until queue_is_empty

echo "Resuming, replacing a cancelled job, and matching an unbroken run"
"${run[@]}" --cluster slurm.toml &>resumed.log &
client=$!
wait_until running 2
victim=$(squeue -h -o %i | sort -n | sed -n 1p)
scancel "$victim"
replaced() { running 2 && ! squeue -h -o %i | grep -qx "$victim"; }
wait_until replaced
rm slow
wait $client || fail "the resumed run"
wait_until queue_is_empty
same results unbroken || fail "the replications differ"

echo "Cancelling the jobs of a killed run, and nobody else's"
touch slow
bystander=$(sbatch --parsable --hold --mem 10 --wrap true)
{ cat slurm.toml; echo 'job_extra_directives = ["--hold"]'; } >held.toml
"${run[@]}" --cluster held.toml --out killed &>killed.log &
client=$!
queued() { [[ $(squeue -h | wc -l) == "$1" ]]; }
wait_until queued 2
kill -KILL $client
wait $client 2>/dev/null || true
rm slow
"${run[@]}" --workers 1 --out killed &>after-kill.log
grep -q "left behind" after-kill.log || fail "the orphan was not reported"
[[ $(squeue -h -o %i) == "$bystander" ]] || fail "the queue holds $(squeue -h -o %i)"
scancel "$bystander"

echo "Outlasting three walltimes, a site's banner and a restart of the controller"
mkdir site long
for command in sbatch squeue scancel; do
    printf '#!/bin/sh\necho "Cluster 2 closes on 14 March"\nexec %s "$@"\n' \
        "$(command -v $command)" >site/$command
    chmod +x site/$command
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
    slurm.toml >short.toml
"$python" -m mcsim run long --workers 1 --out long-local &>long-local.log
touch slow
PATH=$PWD/site:$PATH "$python" -m mcsim run long --cluster short.toml --out long-slurm &>long.log &
client=$!
wait_until has_chunks long-slurm
kill $controller
wait $controller || true
wait_until grep -q "The queue did not answer" long.log
slurmctld -D &>>slurmctld.log &
wait $client || fail "the long run"
rm slow
wait_until queue_is_empty
jobs=$(find logs-long -name '*.err' | wc -l)
retired=$(grep -l lifetime-reached logs-long/*.err | wc -l)
((retired >= 3 && jobs == retired + 1)) || fail "$retired of $jobs jobs retired"
! grep -q "TIME LIMIT" logs-long/* || fail "a job ran into its walltime"
same long-slurm long-local || fail "the long run's replications differ"
[[ $(find long-slurm -path '*/replications/*' -type f | wc -l) == 1 ]] || fail "chunks were not merged"

echo "Reporting a refused job, and jobs that die on starting"
expect_failure() {
    { cat slurm.toml; echo "$1"; } >bad.toml
    "${run[@]}" --cluster bad.toml --out bad &>bad.log && fail "$1 succeeded"
    grep -q "$2" bad.log || fail "$1 was not explained"
}
expect_failure 'queue = "absent"' "sbatch refused the job"
expect_failure 'job_script_prologue = ["exit 1"]' "ended without finishing any work"
wait_until queue_is_empty
echo "Passed with $(sinfo --version)."
