#!/bin/bash
# As root: run a command beside a throw-away one-node SLURM that can reach only loopback.
set -euo pipefail
if [ "${1:-}" != --inside ]; then
    exec unshare --net --mount bash "$0" --inside "$@"
fi
shift

ip link set lo up
ip address add 127.0.0.2/8 dev lo # name lookup wants one address besides 127.0.0.1
home=$(mktemp -d)
chmod 755 "$home"
mkdir "$home/config" "$home/state" "$home/spool"
mount --bind "$home/config" /etc/slurm # the Snakemake plugin drops SLURM_CONF
node=$(hostname --short)
printf '%s\n' \
    "ClusterName=test" \
    "SlurmctldHost=$node(127.0.0.1)" \
    "NodeName=$node NodeAddr=127.0.0.1 CPUs=$(env -u OMP_NUM_THREADS nproc) RealMemory=16000" \
    "PartitionName=test Nodes=ALL Default=YES State=UP" \
    "AuthInfo=socket=$home/munge.socket" \
    "SlurmUser=root" \
    "StateSaveLocation=$home/state" "SlurmdSpoolDir=$home/spool" \
    "SlurmctldPidFile=$home/controller.pid" "SlurmdPidFile=$home/node.pid" \
    "ProctrackType=proctrack/linuxproc" "TaskPlugin=task/none" "MpiDefault=none" \
    "SelectType=select/cons_tres" "SelectTypeParameters=CR_CPU_Memory" \
    "SchedulerParameters=batch_sched_delay=0" "MinJobAge=3600" >/etc/slurm/slurm.conf

daemons=()
start() {
    "$@" >"$home/$1.log" 2>&1 &
    daemons=("$!" "${daemons[@]}")
}
finish() {
    timeout 5 scancel --partition test || true
    for daemon in "${daemons[@]}"; do
        kill "$daemon" && wait "$daemon" || true
    done
    rm -rf "$home"
}
await() {
    for _ in $(seq 150); do
        "$@" && return
        sleep 0.2
    done
    tail "$home"/*.log >&2
    return 1
}
idle() { [ "$(timeout 2 sinfo --noheader --format %T 2>/dev/null)" = idle ]; }
trap finish EXIT

mungekey --create --keyfile "$home/munge.key"
start munged --foreground --key-file "$home/munge.key" --socket "$home/munge.socket" \
    --pid-file "$home/munge.pid" --seed-file "$home/munge.seed"
await test -S "$home/munge.socket"
start slurmctld -D
start slurmd -D
await idle
"$@"
