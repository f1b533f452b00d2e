package main

import (
	"os"
	"strings"
	"time"
)

// zfsFuse is raidz3 through FUSE: it survives any three disks.
type zfsFuse struct {
	*site
	lost string
}

func (z *zfsFuse) create() {
	refuseIfRunning(z.shell, "zfs-fuse")
	if _, err := os.Stat("/sys/module/zfs"); err == nil {
		z.failf("this machine has ZFS in its kernel, which zpool would use: leave zfs-fuse out of --targets")
	}
	z.run("zfs-fuse --no-kstat-mount --max-arc-size 1024 --pidfile %s/zfs.pid -o big_writes </dev/null >/dev/null 2>&1",
		z.root)
	z.await("test -s %s/zfs.pid && zpool list", z.root)
	z.makeImages()
	z.run("zpool create -m %s race raidz3 %s", z.mnt, z.paths())
	z.unmount()
}

func (z *zfsFuse) mount()    { z.run("zpool import -d %s race", z.root) }
func (z *zfsFuse) unmount()  { z.await("zpool export race") }
func (z *zfsFuse) loseDisk() { z.lost = z.dropDisk() }

func (z *zfsFuse) scrub() {
	z.run("zpool scrub race")
	z.finish("scrub completed")
}

func (z *zfsFuse) rebuild() {
	z.run("truncate -s 8G %[1]s/new && zpool replace race %[2]s %[1]s/new", z.root, z.lost)
	z.finish("resilver completed")
}

// finish waits for work that zpool has only started.
func (z *zfsFuse) finish(completed string) {
	for lastSeen := time.Now(); z.ok(); time.Sleep(50 * time.Millisecond) {
		status := z.run("zpool status race")
		switch {
		case strings.Contains(status, completed) && strings.Contains(status, "with 0 errors"):
			return
		case strings.Contains(status, "in progress"):
			lastSeen = time.Now()
		case time.Since(lastSeen) > time.Minute:
			z.failf("expected %q with no errors:\n%s", completed, status)
		}
	}
}

func (z *zfsFuse) destroy(sh *shell) {
	// Only our own daemon wrote this file. Exporting keeps the pool out of the machine's cache of pools.
	_, _ = sh.try("pid=$(cat %s/zfs.pid) && { zpool export -f race; umount -l %s; kill $pid; }", z.root, z.mnt)
}
