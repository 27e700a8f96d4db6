#!/bin/bash
# Run a command, or a shell, on a throw-away Slurm cluster of two nodes that ends with it:
#
#     cluster/test_cluster.sh .venv/bin/panelboot run quick --profile slurm
#
# Needs Debian's slurmctld, slurmd, slurm-client and iproute2, and root or user namespaces. The daemons authenticate
# nobody, so they live in a network namespace that has only a loopback device.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [[ ${1:-} != --isolated ]]; then
  as_user=()
  ((EUID == 0)) || as_user=(--map-current-user --keep-caps)
  exec unshare --net "${as_user[@]}" "$0" --isolated "$@"
fi
shift
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # With 127.0.0.1 alone, getaddrinfo finds no address and slurmctld exits.

state=$(mktemp -d /tmp/panelboot-slurm.XXXXXX)  # short, because it holds sockets
daemons=()

within_20_seconds() {
  for _ in {1..100}; do
    "$@" && return
    sleep 0.2
  done
  return 1
}
nodes_are_idle() { [[ $(sinfo --noheader --states=idle --format=%D 2>/dev/null) == 2 ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

start() {
  setsid "${@:2}" </dev/null &>"$state/$1.log" &  # in a session of its own, out of reach of Ctrl-C
  daemons+=($!)
}

stop() {
  scancel --user="$(id -un)" && within_20_seconds queue_is_empty || true
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$state"
}

mkdir "$state"/{controller,n1,n2}
export SLURM_CONF=$state/slurm.conf
sed "s|@DIR@|$state|; s|@USER@|$(id -un)|" "$(dirname "$0")/test_slurm.conf" >"$SLURM_CONF"
trap stop EXIT
start controller slurmctld -D
for node in n1 n2; do
  # Each with its own /dev/shm, where MPICH gives a job's shared memory the same name on every node.
  start $node unshare --mount sh -c "mount -t tmpfs tmpfs /dev/shm && exec slurmd -D -N $node"
done
if ! within_20_seconds nodes_are_idle; then
  echo "The test cluster did not start." >&2
  tail "$state"/*.log >&2
  exit 1
fi
"${@:-bash}"
