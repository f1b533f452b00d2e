//go:build root

package integration

import (
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

const installedPool = `
install_lrcfs
mkdir /mnt/d{0..2} /srv/pool
lrcfs init /mnt/d{0..2}
fails() { local status=0; "${@:3}" 2>said || status=$?; cat said; test $status = "$1"; grep -q -- "$2" said; }
`

func TestMountAndUmountWorkThroughFstab(t *testing.T) {
	t.Parallel()
	harness.NewSandbox(t).InMachine(installedPool + `
		options=defaults,noatime,nofail,_netdev,noexec,x-systemd.mount-timeout=5min,wait=1s,index_dir=/srv/index,metrics=9877
		echo "/mnt/d* /srv/pool lrcfs $options 0 0" >/etc/fstab
		mount -a
		mount -a
		test "$(findmnt -n -t fuse.lrcfs | wc -l)" = 1
		findmnt -no OPTIONS /srv/pool | grep noexec | grep -q allow_other
		curl -sf 127.0.0.1:9877/metrics >/dev/null
		fails 32 "mount it again" mount -o remount,ro /srv/pool

		# With -c, as systemd runs it, umount always finds the helper. Removing a copy of the mount leaves the pool alone.
		mkdir /srv/copy
		mount --bind /srv/pool /srv/copy
		umount -c /srv/copy
		unshare --mount umount -c /srv/pool
		lrcfs status /srv/pool | grep "mounted *at /srv/pool"

		# When umount returns, the pool is sealed and free.
		head -c 20M /dev/urandom | tee want >/srv/pool/file
		fails 32 "fuser -vm" umount -c /srv/pool 3</srv/pool/file
		umount -c /srv/pool
		grep -q "closed the pool" /srv/index/*.log

		rm -r /mnt/d0
		mount /srv/pool
		cmp want /srv/pool/file
		umount /srv/pool

		mount -t lrcfs -o ro /mnt/d0:/mnt/d1 /srv/pool
		fails 1 Read-only touch /srv/pool/new
		umount --lazy /srv/pool
		mount -t fuse.lrcfs -s -o compress /mnt/d2 /srv/pool
		umount --force /srv/pool

		mount --fake -t lrcfs /mnt/d1 /srv/pool
		fails 32 '"compress"' mount -t lrcfs -o compress /mnt/d1 /srv/pool
		fails 32 "not a disk of a pool" mount -t lrcfs /mnt/typo /srv/pool
		test -z "$(findmnt -n -t fuse.lrcfs || true)"
	`).Exits(0)
}

func TestSystemdAcceptsTheUnitAndTheFstabLine(t *testing.T) {
	t.Parallel()
	result := harness.NewSandbox(t).InMachine(`
		install_lrcfs
		export SYSTEMD_PROC_CMDLINE=quiet # so that no complaint is about this machine
		systemd-analyze verify lrcfs@pool.service

		grep -h ' lrcfs  ' "$CHECKOUT/docs/server.md" | grep ^/ >/etc/fstab
		mkdir units
		SYSTEMD_LOG_TARGET=console /usr/lib/systemd/system-generators/systemd-fstab-generator "$PWD"/units{,,}
		grep -qxF 'What=/mnt/d*' units/srv-pool.mount
		systemd-analyze verify --man=no units/srv-pool.mount
	`).Exits(0)
	if result.Stdout+result.Stderr != "" {
		t.Errorf("systemd has complaints: %s", result)
	}
}
