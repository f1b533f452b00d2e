// Package salvage reads a pool that cannot be opened, because some of its metadata is lost or it has forked.
//
// It needs only the pool, the metadata log and a scratch index. It starts no background work.
//
// Invariant: nothing is written to the pool before Accept. That settles the branch first,
// and then replaces all the metadata in one change of the root.
package salvage

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/datalog"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// Options say how to salvage.
type Options struct {
	// ReadOnly needs no quorum, does not look at the pool's own index, and rules out Accept.
	ReadOnly bool
	// Degraded goes on without a quorum.
	Degraded bool
	// IndexDir is where the pool's own index may be. Empty means the usual place.
	IndexDir string
	// Progress, if not nil, is told of the bytes of metadata read.
	Progress func(done, total int64)
	Opener   disk.Opener
}

// A State is the newest state of a pool that survives, on the branch of the first disk named.
// It holds the pool's lock.
type State struct {
	opts      Options
	pool      *pool.Pool
	fragments *segment.Store
	readAhead datalog.ReadAhead
	log       *metalog.Log
	scratch   string // the directory of db
	db        *meta.DB
	index     *index.Index // over db

	replayed  metalog.Replayed
	fromIndex bool
	tails     map[uint64][]byte // by segment: the bytes after its coded rows
	// nextSegment is the ceiling of ids, once the segments that stand for lost tails have theirs.
	nextSegment uint64
}

// Open works out what is left of a pool.
func Open(ctx context.Context, paths []string, opts Options) (*State, error) {
	p, err := pool.Open(paths, pool.Options{
		ReadOnly: opts.ReadOnly, Degraded: opts.Degraded, Choose: true, Opener: opts.Opener,
		WaitForAll: true, // what a slow disk holds must not be given up for lost
	})
	if err != nil {
		return nil, err
	}
	s := &State{opts: opts, pool: p, tails: map[uint64][]byte{}, nextSegment: p.Root().SegmentCeiling}
	if s.scratch, err = os.MkdirTemp("", "lrcfs-salvage-"); err != nil {
		p.Close()
		return nil, errNoScratch(err)
	}
	if s.db, err = meta.Open(s.scratch); err != nil {
		p.Close()
		return nil, errors.Join(errNoScratch(err), os.RemoveAll(s.scratch))
	}
	s.index = index.Scratch(s.db)
	s.fragments = segment.NewStore(p.Root().Pool, p.Disk, func(segment.Flaw, segment.State) {})
	s.log = metalog.New(metalog.Config{
		Pool: p, Untracked: untracked.New(p, s.fragments, slog.New(slog.DiscardHandler)), Speeds: s.fragments.Speeds(),
	})
	if err := s.load(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func errNoScratch(err error) error {
	return fmt.Errorf("there is no place for a temporary index (%w); set TMPDIR to a directory with room", err)
}

func (s *State) load(ctx context.Context) (err error) {
	if s.replayed, err = s.replay(ctx, s.db, s.pool.Root(), nil); err != nil {
		return err
	}
	if len(s.replayed.Gaps) > 0 && !s.opts.ReadOnly {
		s.bridgeGaps(ctx)
	}
	if err := s.index.AddTopDirectory(s.pool.Root()); err != nil {
		return err
	}
	return s.reconcile(ctx)
}

// Close frees the pool, and removes the temporary index.
func (s *State) Close() error {
	s.index.Close()
	s.pool.Close()
	return os.RemoveAll(s.scratch)
}

// Gaps are what kept the state from being newer. With none, it is the newest there was.
func (s *State) Gaps() []metalog.Gap { return s.replayed.Gaps }

// FromIndex reports whether the pool's own index made up for metadata that the disks lack.
func (s *State) FromIndex() bool { return s.fromIndex }

// OtherBranch returns the disks that were written apart from the one named.
func (s *State) OtherBranch() []string {
	if rival := s.pool.Rival(); rival != nil {
		return rival.Disks
	}
	return nil
}

// Members are the pool's disks, present or not.
func (s *State) Members() []pool.Member { return s.pool.Members() }

// Warnings are what the user should hear about how the pool was opened.
func (s *State) Warnings() []string { return s.pool.Warnings() }

// View reads metadata. fn may run more than once.
func (s *State) View(fn func(*meta.Tx) error) error { return s.index.View(fn) }

// DamagedFiles lists the files that are known not to be readable whole.
func (s *State) DamagedFiles() ([]string, error) {
	return s.index.DamagedFiles(diskmap.Of(s.Members()))
}

// LiveBytes is how much data the files hold.
func (s *State) LiveBytes() (live int64, err error) {
	for seg, err := range s.index.Segments() {
		if err != nil {
			return 0, err
		}
		live += seg.Live
	}
	return live, nil
}

// Read fills p from a place as far as it can, and returns the ranges of p that it could not.
func (s *State) Read(at meta.Place, p []byte) (lost []segment.Range, err error) {
	info, _, err := s.index.Segment(at.Segment)
	if err != nil {
		return nil, err
	}
	filled := max(0, min(info.Length-at.Offset, int64(len(p))))
	if filled > 0 {
		s.readAhead.InSegment(s.fragments, info, segment.Range{Start: at.Offset, End: at.Offset + filled}, false)
	}
	for _, r := range s.fragments.ReadPartial(info, p[:filled], at.Offset) {
		lost = append(lost, segment.Range{Start: r.Start - at.Offset, End: r.End - at.Offset})
	}
	if tail, skip := s.tails[at.Segment], max(at.Offset-info.Length, 0); skip < int64(len(tail)) {
		filled += int64(copy(p[filled:], tail[skip:]))
	}
	if filled < int64(len(p)) {
		lost = append(lost, segment.Range{Start: filled, End: int64(len(p))})
	}
	return lost, nil
}

// Accept makes this state the pool's own: a checkpoint, and a journal with the tails, take the place
// of all other metadata. That root is newer than any which names what was given up, so a disk that
// returns with such a file only has it swept. The pool is left as after a crash. Nothing but Close may follow.
func (s *State) Accept() error {
	// This marks the pool dirty, so what an interrupted Accept leaves is swept too.
	if err := s.pool.Update(func(root *pool.Root) { root.SegmentCeiling = s.nextSegment }); err != nil {
		return err
	}
	if err := s.flush(); err != nil {
		return err
	}
	var tails []metalog.Tail
	for id, data := range s.tails {
		info, _, err := s.index.Segment(id)
		if err != nil {
			return err
		}
		tails = append(tails, metalog.WholeTail(id, info.Length, data))
	}
	return s.log.Reset(func(emit func([]byte) error) error {
		_, err := s.db.Checkpoint(emit)
		return err
	}, tails)
}

// flush moves changes to the temporary index, which needs no journal before it.
func (s *State) flush() error {
	if record := s.index.Finish(s.index.Cut()); record != nil {
		s.index.Durable(record)
	}
	return s.index.Flush()
}
