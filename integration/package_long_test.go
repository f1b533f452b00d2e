//go:build long && root

package integration

import (
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestThePackagesInstallRunTheDemoAndGo(t *testing.T) {
	t.Parallel()
	s := harness.NewSandbox(t)
	s.Allow(15 * time.Minute)
	s.UseGo()
	s.Shell(`cd "$1"; make package DIST="$2"`, s.Checkout(), s.Path("dist"))
	s.InMachine(`
		rm -f /etc/dpkg/dpkg.cfg.d/* # those of a container leave out the man pages
		dpkg --install dist/*.deb
		test "$(command -v lrcfs)" = /usr/bin/lrcfs
		test -z "$(dpkg --verify lrcfs)"
		lrcfs demo

		systemd-analyze verify lrcfs@pool.service
		for page in lrcfs lrcfs-config lrcfs-disk-replace mount.lrcfs umount.fuse.lrcfs; do
			man --warnings "$page" >page 2>warnings
			grep -q lrcfs page
			diff /dev/null warnings
		done
		bash -c 'source /usr/share/bash-completion/completions/lrcfs; complete -p lrcfs'

		mkdir /mnt/d{0,1} /srv/pool
		lrcfs init /mnt/d{0,1}
		mount -t lrcfs '/mnt/d*' /srv/pool
		echo kept >/srv/pool/file
		dpkg --install dist/*.deb # an upgrade leaves the mount alone
		grep kept /srv/pool/file
		umount /srv/pool

		dpkg --listfiles lrcfs | grep lrcfs >installed
		dpkg --purge lrcfs
		while read -r path; do test ! -e "$path"; test ! -L "$path"; done <installed

		tar -C / --no-overwrite-dir -xf dist/*.tar.gz
		xargs ls -d <installed >/dev/null
		mount -t lrcfs /mnt/d1 /srv/pool
		grep kept /srv/pool/file
	`).Exits(0).Says("identical")
}
