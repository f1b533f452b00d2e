package integration

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestIdlePoolTouchesNoDisk(t *testing.T) {
	t.Parallel()
	p := poolToLeaveIdle(t)
	p.Remount()
	staysIdle(t, p, 6*time.Second) // longer than the commit timer
}

func poolToLeaveIdle(t *testing.T) *harness.Pool {
	p := harness.NewPool(t, "rs:2,1", 3, "--size", "1G")
	p.Mount("--metrics", "0")
	p.Write(harness.Assorted("files"))
	p.Lrcfs("config", p.Mnt, "alert-command=/bin/true").Exits(0)
	p.Lrcfs("compact", p.Mnt).Exits(0)
	return p
}

// staysIdle asks a pool all that a monitor might. The kernel counts no I/O that its
// cache absorbs, so the disks' files are watched as well.
func staysIdle(t *testing.T, p *harness.Pool, period time.Duration) {
	ask := func() {
		p.Status()
		p.Lrcfs("status", p.Disks[0]).Exits(0)
		p.Lrcfs("history", p.Mnt).Exits(0)
		p.Lrcfs("config", p.Mnt).Exits(0)
		p.Shell(`df mnt; ls -lR mnt`)
		sample(t, scrape(p), "lrcfs_free_bytes")
	}
	evicted := evictions(p)
	ask() // pages in the code
	touched := watchFiles(t, p)
	read, written := p.Daemon().StorageIO()
	rounds := 0
	for end := time.Now().Add(period); time.Now().Before(end); time.Sleep(2 * time.Second) {
		ask()
		rounds++
	}
	readSince, writtenSince := p.Daemon().StorageIO()
	readSince, writtenSince = readSince-read, writtenSince-written
	t.Logf("%d rounds of questions in %v: %d bytes read, %d written", rounds, period, readSince, writtenSince)
	if evictions(p) != evicted {
		t.Log("the kernel has emptied its caches meanwhile, so the reads say nothing about lrcfs")
		readSince = 0
	}
	if wasTouched := touched(); readSince != 0 || writtenSince != 0 || wasTouched {
		t.Errorf("the idle pool read %d bytes and wrote %d; files touched: %v", readSince, writtenSince, wasTouched)
	}

	p.Lrcfs("scrub", p.Mnt).Exits(0)
	if readNow, writtenNow := p.Daemon().StorageIO(); !touched() || onRealDisk(p) &&
		(readNow == read || writtenNow == written) {
		t.Error("a scrub went unnoticed too, so this test shows nothing")
	}
}

// watchFiles returns a function that reports whether any file of the disks was opened, read or changed since
// its last call.
func watchFiles(t *testing.T, p *harness.Pool) (touched func() bool) {
	var dirs []string
	for _, disk := range p.Disks {
		p.Must(filepath.WalkDir(disk, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				dirs = append(dirs, path)
			}
			return err
		}))
	}
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	p.Must(err)
	t.Cleanup(func() { p.Must(unix.Close(fd)) })
	for _, dir := range dirs {
		_, err := unix.InotifyAddWatch(fd, dir, unix.IN_ALL_EVENTS&^unix.IN_CLOSE)
		p.Must(err)
	}
	return func() bool {
		_, err := unix.Read(fd, make([]byte, harness.MiB))
		return !errors.Is(err, unix.EAGAIN)
	}
}

// evictions changes when the kernel takes pages out of its cache, those of the running program among them.
func evictions(p *harness.Pool) string {
	return p.Shell(`grep -E '^(drop_|pgsteal_file)' /proc/vmstat`)
}

func onRealDisk(p *harness.Pool) bool {
	var info unix.Statfs_t
	p.Must(unix.Statfs(p.Dir, &info))
	return info.Type != unix.TMPFS_MAGIC
}
