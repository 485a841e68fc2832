#!/usr/bin/env bash
# Tests --cluster against a real one-node Grid Engine, in six minutes.
# Needs root, and Debian's gridengine-master, gridengine-exec, gridengine-client and iproute2.
#   PYTHON=.venv/bin/python cluster/test-sge.sh
source "$(dirname "$0")/queue-checks.sh"

kind=sge commands=(qsub qstat qdel) hold=-h time_limit=Killed
job_ids() { qstat | awk 'NR > 2 { print $1 }'; }
running_ids() { qstat | awk 'NR > 2 && $5 == "r" { print $1 }'; }
submit_bystander() { qsub -terse -h -b y true; }
start_controller() {
    SGE_ND=1 /usr/lib/gridengine/sge_qmaster &>>qmaster.log &
    controller=$!
}
answers() { qconf -sconf &>/dev/null; }
node_is_ready() { qstat -f | grep -q "main@node1 .*amd64 *$"; }
# Replaces the settings that qconf's option $1 shows, through its option $2.
configure() {
    qconf "$1" | sed -E "$3" >global
    qconf "$2" global &>>qconf.log || fail "qconf $2"
}

# The machine's own settings and spool stay as they are.
for folder in /var/spool/gridengine /var/lib/gridengine; do
    copy=$(mktemp -d -p .)
    cp -a "$folder/." "$copy"
    mount --bind "$copy" "$folder"
done
hostname node1
printf '127.0.0.1 localhost\n10.77.0.1 node1\n' >hosts
mount --bind hosts /etc/hosts
export SGE_ROOT=/var/lib/gridengine SGE_CELL=default
echo node1 >"$SGE_ROOT/default/common/act_qmaster"

start_controller
wait_until answers
qconf -as node1 &>qconf.log || fail "qconf -as"
configure -sconf -Mconf 's/^(min_[ug]id) .*/\1 0/; s/^(load_report_time) .*/\1 0:0:2/'
configure -ssconf -Msconf 's/^(schedule_interval) .*/\1 0:0:1/'
# A site's default shell need not understand the job's script.
configure -sq -Aq 's/^(qname) .*/\1 main/; s/^(hostlist) .*/\1 node1/; s/^(slots) .*/\1 4/
    s/^(load_thresholds|pe_list) .*/\1 NONE/; s|^(shell) .*|\1 /bin/false|'
SGE_ND=1 /usr/lib/gridengine/sge_execd &>execd.log &
wait_until node_is_ready

check_queue
echo "Passed with $(qstat -help | sed -n 1p)."
