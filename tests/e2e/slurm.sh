# Starts a Slurm of one host, runs the given command, and stops it. Give it a network and a host name of its own.
set -euo pipefail
home=$(mktemp -d)
trap 'kill $(jobs -p); wait; rm -rf "$home"' EXIT
hostname localhost
ip link set lo up
# Slurm looks up no address unless the host has one beside 127.0.0.1.
ip address add 127.0.0.2/8 dev lo
chmod 755 "$home"
export SLURM_CONF=$home/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket=$home/munge
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=ALL Default=YES State=UP
END
mungekey --keyfile "$home/key"
munged --foreground --force --key-file "$home/key" --socket "$home/munge" --pid-file "$home/munge.pid" --seed-file "$home/seed" &
await() { timeout 120 sh -c "until $1; do sleep 0.2; done"; }
await "test -S '$home/munge'"
slurmctld -D &
slurmd -D &
await "sinfo --noheader | grep -q idle"
timeout 240 "$@"
