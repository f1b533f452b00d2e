package metalog

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// ErrUnavailable reports a checkpoint, log or journal that no disk here can supply.
var ErrUnavailable = errors.New("some metadata cannot be read")

// Pool is the disks, and the root that names the files.
type Pool interface {
	Root() *pool.Root
	Update(change func(*pool.Root)) error
	Settle() error
	Quorum() error
	RetryAfterHang(try func() error) error
	Code() *lrc.Code
	Members() []pool.Member
	MeasureSpace()
	Disk(member uint32) *disk.Disk
	Displaced(member uint32) bool
	WentAround() bool
}

// Sweeper deletes the files that are no longer needed, now or later.
type Sweeper interface {
	Remove(members []uint32, name string)
	RemoveObsolete(m pool.Member, name string)
	RequestSweep()
	List(members []pool.Member, dir string) ([]untracked.Listing, []pool.Member)
}

// Config is what a Log needs.
type Config struct {
	Pool      Pool
	Untracked Sweeper
	Speeds    *speed.Judge
	ReadOnly  bool
	// Housekeeping is sent when the log has grown, or a copy should be checked.
	Housekeeping wake.Signal
	// Changed is sent when a copy is recorded as damaged.
	Changed wake.Signal
}

// A Log is the metadata files of one pool. It is safe for concurrent use.
type Log struct {
	cfg Config

	// files is held to replace the checkpoint or files of the log, and to keep them from being replaced.
	// Without it, the log can only gain files at its end.
	files lock.Queue

	// suspect is set when a reader has had to go around a copy of a checkpoint or log.
	suspect atomic.Bool

	mu sync.Mutex
	// journalled is the records of the journal that the root names, so that neither
	// retiring the journal nor rebuilding the index has to read it.
	journalled      [][]byte
	journalledBytes int64
	avoided         map[uint32]int // by member: the calls of Avoid that are in force
}

// New returns the Log of a pool. It does no I/O.
func New(cfg Config) *Log {
	return &Log{cfg: cfg, files: lock.Queue{Rank: lockorder.LogFiles}, avoided: map[uint32]int{}}
}

// Pin keeps the checkpoint and the log on the disks, for a replay beside other work.
func (l *Log) Pin() (unpin func()) {
	l.files.Lock()
	return l.files.Unlock
}

// Size is the bytes of one copy of the checkpoint and the log.
func (l *Log) Size() int64 { return TotalSize(l.cfg.Pool.Root().Metadata()) }

// TotalSize adds up the sizes of some files.
func TotalSize(files []pool.File) (size int64) {
	for _, file := range files {
		size += file.Size
	}
	return size
}

func (l *Log) journalRecords() (records [][]byte, bytes int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.journalled), l.journalledBytes
}

func (l *Log) addJournalRecords(records ...[]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.journalled = append(l.journalled, records...)
	l.journalledBytes += sizeOf(records)
}

func (l *Log) setJournalRecords(records [][]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.journalled, l.journalledBytes = slices.Clone(records), sizeOf(records)
}

// changeRoot updates the root, and then deletes the files that the root has dropped.
func (l *Log) changeRoot(change func(*pool.Root)) error {
	var dropped []pool.File
	err := l.cfg.Pool.Update(func(root *pool.Root) {
		before := root.Files()
		change(root)
		dropped = slices.DeleteFunc(before, func(old pool.File) bool { return names(root, old) })
	})
	if err != nil {
		l.cfg.Untracked.RequestSweep()
		return err
	}
	for _, file := range dropped {
		l.remove(file)
	}
	return nil
}

// remove deletes a file that no root, durable or in doubt, names.
func (l *Log) remove(file pool.File) {
	if invariants.Enabled {
		invariants.Check(!names(l.cfg.Pool.Root(), file), "deleting %s, which the root names", file.Name())
	}
	l.cfg.Untracked.Remove(file.Disks, file.Name())
}

func names(root *pool.Root, file pool.File) bool {
	return slices.ContainsFunc(root.Files(), func(f pool.File) bool { return f.ID == file.ID })
}

func (l *Log) pathsOf(file pool.File) (paths []string) {
	for _, m := range l.cfg.Pool.Members() {
		if slices.Contains(file.Disks, m.Number) {
			paths = append(paths, string(m.Path))
		}
	}
	return paths
}

func (l *Log) errUnavailable(file pool.File, why error) error {
	return fmt.Errorf("%w: %s is kept on %s (%w). "+
		"Bring one of those disks back, or give up what it holds with lrcfs recover",
		ErrUnavailable, file.Name(), strings.Join(l.pathsOf(file), ", "), why)
}
