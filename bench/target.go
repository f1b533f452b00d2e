package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// A filesystem is lrcfs or a peer.
type filesystem interface {
	create()
	mount()
	unmount()
	// destroy undoes as much of create and mount as was done. Each of its steps may fail.
	destroy(*shell)
}

// A degrader works on without a disk.
type degrader interface {
	// loseDisk is called while it is unmounted.
	loseDisk()
}

// A repairer checks itself, and rebuilds a lost disk. Both return when the work is done.
type repairer interface {
	degrader
	scrub()
	rebuild()
}

const (
	diskCount = 10
	lostDisk  = 1
)

// A site is the directory that holds one filesystem's disks and its mount point.
type site struct {
	*shell
	root, mnt string
	disks     []string
}

func (s *site) nameDisks(n int) {
	s.disks = make([]string, n)
	for i := range s.disks {
		s.disks[i] = filepath.Join(s.root, fmt.Sprint("d", i))
	}
}

func (s *site) paths() string { return strings.Join(s.disks, " ") }
func (s *site) makeDirs()     { s.run("mkdir %s", s.paths()) }
func (s *site) makeImages()   { s.run("truncate -s 8G %s", s.paths()) }

// dropDisk deletes a disk, and returns where it was.
func (s *site) dropDisk() string {
	path := s.disks[lostDisk]
	s.disks = slices.Delete(s.disks, lostDisk, lostDisk+1)
	s.removeTree(path)
	return path
}

// settle is a command that makes everything durable. FUSE hears of the fsyncs, but not of the syncfs.
func (s *site) settle() string {
	return fmt.Sprintf("sync -f %[1]s && touch %[1]s/mark && sync %[1]s/mark %[1]s", s.mnt)
}

func (s *site) usedBytes() float64 { return s.number("du -sxB1 %s", s.root) }

// daemons finds the processes that serve the site: each has a path in it among its arguments.
func (s *site) daemons() processes { return processesWith("cmdline", s.root+"/") }

// A target is a filesystem on its site.
type target struct {
	*site
	fs     filesystem
	peakMB float64 // of its daemons, over the mounts that have ended
}

func (s *session) newFilesystem(name string, at *site) filesystem {
	switch name {
	case "ext4":
		return bare{}
	case "mergerfs":
		return mergerfs{at}
	case "btrfs":
		return &btrfs{site: at, options: "defaults"}
	case "zfs-fuse":
		return &zfsFuse{site: at}
	case "gluster":
		return &gluster{site: at}
	case "snapraid":
		return &snapraid{site: at}
	case "lrcfs":
		name = "lrc:6,2,2"
	}
	// The other names are codes, with hyphens because --targets splits at commas.
	return &lrcfs{site: at, binary: s.lrcfs, code: strings.ReplaceAll(strings.Replace(name, "-", ":", 1), "-", ",")}
}

// withTarget makes and mounts a filesystem for work, and leaves nothing of it behind.
// It returns the most memory that its daemons had.
func (s *session) withTarget(sh *shell, name string, work func(*target)) (peakMB float64) {
	root, err := os.MkdirTemp(s.scratch, name+"-")
	sh.check(err)
	if err != nil {
		return 0
	}
	at := &site{shell: sh, root: root, mnt: filepath.Join(root, "mnt")}
	at.nameDisks(diskCount)
	t := &target{site: at, fs: s.newFilesystem(name, at)}
	defer t.destroy()
	sh.run("mkdir %s", t.mnt)
	t.fs.create()
	t.fs.mount()
	if sh.ok() {
		work(t)
	}
	t.unmount()
	return t.peakMB
}

func (t *target) destroy() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.ctx), 5*time.Minute)
	defer cancel()
	sh := newShell(ctx)
	t.fs.destroy(sh)
	for sh.ok() && len(t.daemons()) > 0 {
		time.Sleep(50 * time.Millisecond)
	}
	sh.removeTree(t.root)
	if err := sh.close(); err != nil {
		progress("cannot clean up %s: %v", t.root, err)
		t.check(err)
	}
}

// unmount watches the daemons to their end, since they do their last work then.
func (t *target) unmount() {
	daemons := t.daemons()
	defer every(20*time.Millisecond, func() { t.peakMB = max(t.peakMB, daemons.peakMB()) })()
	t.fs.unmount()
}

// cold mounts anew with nothing cached, and returns the seconds that mounting took.
func (t *target) cold(meanwhile ...func()) float64 {
	t.unmount()
	for _, step := range meanwhile {
		step()
	}
	t.dropCaches()
	return seconds(t.fs.mount)
}

func (t *target) path(name string) string { return filepath.Join(t.mnt, name) }
