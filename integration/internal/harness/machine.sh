#!/usr/bin/env bash
# Runs a script in a copy of this machine whose changes are thrown away. It is
# process 1 of new namespaces, so all that the script starts ends with it.
#
# Usage: machine.sh SCRATCH SCRIPT WORKING_DIR SHARED_DIR...
set -euo pipefail

scratch=$1 script=$2 home=$3
shift 3

mount -t tmpfs tmpfs "$scratch"
cd "$scratch"
mkdir changes work root
mount -t overlay overlay -o lowerdir=/,upperdir=changes,workdir=work root
mount -t proc proc root/proc
mount -t tmpfs tmpfs root/run
mount -t tmpfs tmpfs root/tmp
mount --bind /dev root/dev
for dir in "$@"; do
	mkdir -p "root$dir"
	mount --bind "$dir" "root$dir"
done

# The copies of other tests' mounts go with the old root. They would keep those tests' daemons alive.
mkdir root/old
pivot_root root root/old
umount --lazy --internal-only /old
cd "$home"

for dir in mnt srv; do
	mkdir -p "$dir"
	mount --bind "$dir" "/$dir"
done
: >/etc/fstab
ip link set lo up

# Process 1 stays, to reap the daemons.
bash "$script"
exit
