package store

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"syscall"

	"golang.org/x/sync/semaphore"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// CreateOptions describe a new pool.
type CreateOptions struct {
	Code   *lrc.Code
	Size   int64 // the most to use of each disk; zero for all of it
	Opener disk.Opener
}

// Create makes a pool of empty directories.
func Create(paths []string, opts CreateOptions) (warnings []string, err error) {
	return pool.Create(opts.Opener, paths, opts.Code, opts.Size)
}

// Options say how to open a pool.
type Options struct {
	ReadOnly bool
	// Degraded goes on without a quorum.
	Degraded bool
	// TakeOver takes the disks on other hosts from whoever has them.
	TakeOver bool
	// IndexDir holds the index. Empty means the system's or the user's cache directory.
	IndexDir string
	Logger   *slog.Logger
	// Progress is told of bytes of metadata read while the index is rebuilt.
	Progress func(done, total int64)
	Opener   disk.Opener
}

// Open opens the pool that the disks belong to, and recovers it after a crash.
func Open(paths []string, opts Options) (*Store, error) {
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	disks := pool.Options{
		ReadOnly: opts.ReadOnly, Degraded: opts.Degraded, TakeOver: opts.TakeOver, Opener: opts.Opener, Logger: opts.Logger,
	}
	for {
		p, err := pool.Open(paths, disks)
		if err != nil {
			return nil, err
		}
		s, err := openOn(p, opts)
		if !errors.Is(err, ErrMetadataAway) || !p.WentAround() || disks.WaitForAll {
			return s, err
		}
		disks.WaitForAll = true // the only good copy may be on the disk that was slow to answer
	}
}

// openOn takes over p.
func openOn(p *pool.Pool, opts Options) (*Store, error) {
	s := newStore(p, nil, opts.Logger, opts.ReadOnly)
	s.index.places = newIndexPlaces(opts.IndexDir, p)
	if err := s.load(opts.Progress); err != nil {
		s.release()
		return nil, err
	}
	if !s.readOnly {
		s.recover()
	}
	s.startWork()
	return s, nil
}

func newStore(p *pool.Pool, db *meta.DB, logger *slog.Logger, readOnly bool) *Store {
	s := &Store{state: &state{
		pool: p, db: db, log: logger, readOnly: readOnly, warnings: p.Warnings(),
		mending: mendLocks{slots: semaphore.NewWeighted(MaxMends), busy: map[uint64]chan struct{}{}},
		surplus: surplus{reviewing: semaphore.NewWeighted(1), holders: map[uint32]uint64{}},
		open:    map[uint64]*openSegment{}, flaws: map[segment.Flaw]segment.State{}, emptied: map[uint64]bool{},
	}}
	s.segments = segment.NewStore(p.Root().Pool, p.Disk, s.noteFlaw)
	s.inodes.init(p, inodeLease, func(r *pool.Root) *uint64 { return &r.InodeCeiling })
	s.segmentIDs.init(p, segmentLease, func(r *pool.Root) *uint64 { return &r.SegmentCeiling })
	for _, wake := range []*signal{&s.wake.committer, &s.wake.flusher, &s.wake.discarder, &s.wake.tidier, &s.wake.reviewer, &s.wake.watcher} {
		*wake = newSignal()
	}
	s.streams[moved].origin, s.streams[rescued].origin = moved, rescued
	s.strays.Store(p.Root().Dirty)
	for _, m := range p.Members() {
		if p.Root().Dirty && m.Readable() {
			s.surplus.mark(m.Number) // until a sweep shows otherwise
		}
	}
	return s
}

// load brings the index and the open segments to where the last commit left them. It writes to no disk.
func (s *Store) load(progress func(done, total int64)) error {
	tails, err := s.readJournal()
	if err != nil {
		return err
	}
	if err := s.openIndex(progress); err != nil {
		return err
	}
	s.loadCensus()
	if err := s.adoptTails(tails); err != nil {
		return err
	}
	return s.update(s.addTopDirectory)
}

func (s *Store) addTopDirectory(tx *meta.Tx) error {
	if _, exists := tx.Inode(meta.RootInode); exists {
		return nil
	}
	root := s.pool.Root()
	made := meta.Time{Sec: root.Created.Unix(), Nsec: uint32(root.Created.Nanosecond())}
	tx.AddInode(meta.Inode{
		Number: meta.RootInode, Parent: meta.RootInode, Mode: syscall.S_IFDIR | 0o755, Links: 2,
		UID: root.UID, GID: root.GID, Atime: made, Mtime: made, Ctime: made, Btime: made,
	})
	return nil
}

// recover writes again what the last process left in its journal, and records who
// is missing. If that fails the pool can still be read, and each commit tries again.
func (s *Store) recover() {
	s.measureRoom()
	if err := s.Commit(); err != nil {
		s.warnings = append(s.warnings, fmt.Sprintf("the pool cannot be written for now: %v", err))
	}
}

// Close seals everything and frees the pool. No other call may be under way.
func (s *Store) Close() error {
	s.stop()
	s.work.Wait()
	var err error
	if !s.readOnly {
		err = s.leaveClean()
	}
	s.release()
	return err
}

func (s *Store) leaveClean() error {
	s.pool.Probe()
	if err := s.Seal(); err != nil {
		return fmt.Errorf("changes since the last commit are not saved: %w", err)
	}
	// All is durable. What follows only saves the next mount some work.
	s.warnIf("index is behind", s.flush())
	s.warnIf("census was not saved", s.saveCensus())
	s.warnIf("metadata log was not shortened", s.tidyBriefly())
	if !s.pool.Root().Dirty {
		return nil
	}
	s.warnIf("root record was not marked clean", s.pool.Update(func(root *pool.Root) {
		s.inodes.giveBack(root)
		s.segmentIDs.giveBack(root)
		root.Dirty = s.strays.Load() || s.hasSurplusToReview()
	}))
	return nil
}

// release frees what the Store holds, and writes nothing.
func (s *Store) release() {
	for _, o := range s.openSegments() {
		o.close()
	}
	s.journal.close()
	s.closeIndex()
	s.pool.Close()
}

func (s *Store) warnIf(what string, err error) {
	if err != nil {
		s.log.Warn(what, "error", err)
	}
}
