#!/usr/bin/env bash
# Runs a command beside a real one-node Slurm, which is started first and stopped afterwards.
#
#   sudo apt-get install slurmctld slurmd slurm-client munge iproute2
#   sudo bash scripts/local_slurm.sh COMMAND [ARGUMENTS]
#
# The daemons keep their files in a temporary folder and live in namespaces of their own, so they
# meet neither the network nor a Slurm that the machine may have, and none outlives the command.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    for tool in slurmctld slurmd sbatch munged ip; do
        command -v $tool >/dev/null || { echo "$tool is missing; see the top of $0" >&2; exit 2; }
    done
    [ $# -gt 0 ] || { echo "give a command to run" >&2; exit 2; }
    [ "$(id -u)" = 0 ] || { echo "this must run as root" >&2; exit 2; }
    exec unshare --net --pid --kill-child --mount-proc bash "$0" --inside "$@"
fi
shift

home=$(mktemp -d)
chmod 755 "$home"
trap 'scontrol shutdown || true; sleep 1; rm -rf "$home"' EXIT

# Slurm cannot resolve 127.0.0.1 unless there is an address besides loopback.
ip link set lo up
ip link add slurm0 type veth peer name slurm1
ip address add 192.0.2.1/24 dev slurm0
ip link set slurm0 up
ip link set slurm1 up

export SLURM_CONF=$home/slurm.conf
node=$(hostname -s)
cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$node(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName=$node NodeAddr=127.0.0.1 CPUs=8 RealMemory=16384
PartitionName=local Nodes=ALL Default=YES State=UP
CONF

mkdir "$home/state" "$home/spool"
(umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
munged --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munged.pid" --log-file="$home/munged.log" --seed-file="$home/munged.seed"
slurmctld -D >"$home/slurmctld.log" 2>&1 &
slurmd -D -N "$node" >"$home/slurmd.log" 2>&1 &

for _ in $(seq 60); do
    if [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; then
        "$@"
        exit
    fi
    sleep 0.5
done
tail "$home"/*.log >&2
echo "Slurm did not start" >&2
exit 1
