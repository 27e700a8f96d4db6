#!/bin/bash
# Run a command, or a shell, on a throw-away Slurm cluster of two nodes that ends with it:
#
#     cluster/test_cluster.sh [OPTION...] .venv/bin/panelboot run quick --profile slurm
#
#     --set LINE       a line for slurm.conf, in place of any with the same key, node or partition
#     --accounting     start slurmdbd, with an account `research`
#     --qos LIMITS     the same, and give every job these limits, as in "MaxWall=30 MaxJobsPerUser=1"
#     --lua FILE       a job_submit script, with which a site refuses or rewrites requests
#     --read-only DIR  a folder that the nodes cannot write to
#     --user NAME      run the command as this ordinary user, who is not Slurm's administrator
#     --share DIR      let that user reach a folder inside one of yours, such as your Python's
#
# Needs Debian's slurmctld, slurmd, slurm-client and iproute2, and root or user namespaces. Accounting also needs
# slurmdbd, munge and mariadb-server. It and --user need root. The daemons live in a network namespace that has only a
# loopback device, because most authenticate nobody. Nothing that is mounted here is seen outside.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [[ ${1:-} != --isolated ]]; then
  as_user=()
  ((EUID == 0)) || as_user=(--map-current-user --keep-caps)
  exec unshare --net --mount "${as_user[@]}" "$0" --isolated "$@"
fi
shift
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # With 127.0.0.1 alone, getaddrinfo finds no address and slurmctld exits.

admin=$(id -un)
user=$admin accounting='' qos='' daemons=() read_only=()
state=$(mktemp -d /tmp/panelboot-slurm.XXXXXX)  # short, because it holds sockets
chmod 755 "$state"
mkdir "$state"/{controller,n1,n2}
export SLURM_CONF=$state/slurm.conf

eventually() {
  for _ in {1..600}; do
    "$@" &>/dev/null && return
    sleep 0.2
  done
  echo "The test cluster gave up waiting for: $*" >&2
  tail "$state"/*.log >&2
  return 1
}
nodes_are_idle() { [[ $(sinfo --all --Node --noheader --states=idle --format=%N | sort -u | wc -l) == 2 ]]; }
queue_is_empty() { [[ -z $(squeue --all --noheader) ]]; }

start() {
  setsid "${@:2}" </dev/null &>"$state/$1.log" &  # in a session of its own, out of reach of Ctrl-C
  daemons=($! "${daemons[@]}")
}

stop() {
  if [[ -s $state/n2/pid ]]; then
    squeue --all --noheader --format=%i | xargs --no-run-if-empty scancel && eventually queue_is_empty || true
  fi
  for daemon in "${daemons[@]}"; do  # the last first, since each needs those before it
    kill "$daemon" 2>/dev/null && wait "$daemon" || true
  done
  rm -rf --one-file-system "$state"
}

configure() {
  local key=${1%%=*}=
  [[ $key != @(Node|Partition)Name= ]] || key="${1%% *} "
  { awk -v key="$key" 'index($0, key) != 1' "$SLURM_CONF"; echo "$1"; } >"$state/next.conf"
  mv "$state/next.conf" "$SLURM_CONF"
}

share() {
  # An empty folder covers the outermost one that is closed to others, and the shared one is put back into it.
  local folder path=''
  IFS=/ read -ra parts <<<"${1#/}"
  for part in "${parts[@]:0:${#parts[@]}-1}"; do
    path+=/$part
    if [[ $(stat --format=%A "$path") != *[xt] ]]; then
      exec {folder}<"$path"
      mount -t tmpfs -o mode=755 tmpfs "$path"
      covered[$path]=/proc/$$/fd/$folder
    fi
    if [[ -v covered[$path] ]]; then
      mkdir -p "$1"
      mount --no-canonicalize --bind "${covered[$path]}${1#"$path"}" "$1"
      return
    fi
  done
}

start_accounting() {
  mungekey --create --keyfile="$state/munge.key"
  start munge munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge" \
    --pid-file="$state/munge.pid" --seed-file="$state/munge.seed"
  local database=(--no-defaults --datadir="$state/database" --user="$admin" --innodb-flush-log-at-trx-commit=0)
  mariadb-install-db "${database[@]}" --skip-test-db --auth-root-authentication-method=normal &>"$state/install.log"
  start database mariadbd "${database[@]}" --socket="$state/database.socket" --bind-address=127.0.0.1
  eventually mariadb-admin --no-defaults --user=root --socket="$state/database.socket" ping
  local munge=(AuthType=auth/munge "AuthInfo=socket=$state/munge")
  printf '%s\n' "${munge[@]}" DbdHost=localhost "SlurmUser=$admin" "PidFile=$state/slurmdbd.pid" \
    StorageType=accounting_storage/mysql StorageHost=127.0.0.1 StorageUser=root >"$state/slurmdbd.conf"
  chmod 600 "$state/slurmdbd.conf"
  for line in "${munge[@]}" CredType=cred/munge AccountingStorageType=accounting_storage/slurmdbd \
    AccountingStorageHost=127.0.0.1 "AccountingStoragePass=$state/munge" AccountingStorageEnforce=limits,qos; do
    configure "$line"
  done
  start slurmdbd slurmdbd -D
  eventually sacctmgr list cluster
  {
    sacctmgr --immediate add cluster panelboot
    sacctmgr --immediate add account research
    sacctmgr --immediate add user "$user" account=research
    # shellcheck disable=SC2086  # Each limit is a word.
    [[ -z $qos ]] || sacctmgr --immediate modify qos normal set $qos
  } >"$state/accounts.log"
}

trap stop EXIT
sed "s|@DIR@|$state|; s|@USER@|$admin|" "$(dirname "$0")/test_slurm.conf" >"$SLURM_CONF"
declare -A covered
while [[ ${1:-} == --* ]]; do
  case $1 in
    --accounting) accounting=yes && shift && continue ;;
    --qos) accounting=yes qos=$2 ;;
    --set) configure "$2" ;;
    --lua) cp "$2" "$state/job_submit.lua" && configure JobSubmitPlugins=lua ;;
    --read-only) read_only+=("$2") ;;
    --user) user=$2 ;;
    --share) share "$(realpath --canonicalize-missing "$2")" ;;
    *) echo "There is no option $1. The top of $0 lists them." >&2 && exit 2 ;;
  esac
  shift 2
done

[[ -z $accounting ]] || start_accounting
start controller slurmctld -D
for node in n1 n2; do
  # Each with its own /dev/shm, where MPICH gives a job's shared memory the same name on every node.
  # shellcheck disable=SC2016
  start $node unshare --mount sh -ec 'mount -t tmpfs tmpfs /dev/shm
    for folder; do mount --bind -o ro "$folder" "$folder"; done
    exec slurmd -D -N "$0"' $node "${read_only[@]}"
done
eventually nodes_are_idle
[[ $user == "$admin" ]] || set -- setpriv --reuid="$user" --regid="$(id -g "$user")" --clear-groups \
  env USER="$user" LOGNAME="$user" "${@:-bash}"
"${@:-bash}"
