#!/usr/bin/env bash
# Tests --cluster against a real one-node Slurm, in six minutes.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#   PYTHON=.venv/bin/python cluster/test-slurm.sh
source "$(dirname "$0")/queue-checks.sh"

kind=slurm commands=(sbatch squeue scancel) hold=--hold time_limit="TIME LIMIT"
job_ids() { squeue -h -o %i; }
running_ids() { squeue -h -o %i -t running; }
submit_bystander() { sbatch --parsable --hold --mem 10 --wrap true; }
start_controller() {
    slurmctld -D &>>slurmctld.log &
    controller=$!
}
node_is_idle() { [[ $(sinfo -h -o %t 2>/dev/null) == idle ]]; }

export SLURM_CONF=$PWD/slurm.conf
hostname localhost
mkdir state spool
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
start_controller
slurmd -D -N localhost &>slurmd.log &
wait_until node_is_idle

check_queue
echo "Passed with $(sinfo --version)."
