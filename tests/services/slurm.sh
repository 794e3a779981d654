#!/bin/bash
# Runs a command beside a one-node Slurm on loopback, and then takes it down. Needs root, as slurmd does.
#   tests/services/slurm.sh lustrum check --launcher "srun --quiet --unbuffered --exact -n1"
set -euo pipefail

home=$(mktemp -d)
chmod 755 "$home"
export SLURM_CONF=$home/slurm.conf

take_down() {
  # A job that is still ending would leave its slurmstepd behind.
  for _ in $(seq 100); do
    [ -n "$(timeout 2 squeue --noheader 2>/dev/null)" ] || break
    sleep 0.1
  done
  jobs -p | xargs --no-run-if-empty kill 2>/dev/null || true
  wait
  rm -rf "$home"
}
trap take_down EXIT

free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }

cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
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
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=one NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=one Default=YES State=UP
CONF

(umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
munged --foreground --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
  --pid-file="$home/munge.pid" --seed-file="$home/munge.seed" >"$home/munged.log" 2>&1 &
for _ in $(seq 100); do [ -S "$home/munge.socket" ] || sleep 0.1; done
slurmctld -D >"$home/slurmctld.log" 2>&1 &
slurmd -D -N one >"$home/slurmd.log" 2>&1 &

is_ready() { [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; }
for _ in $(seq 150); do if is_ready; then break; fi; sleep 0.2; done
is_ready || { tail "$home"/*.log >&2; exit 1; }
"$@"
