package metalog

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// ErrBrokenCheckpoint ends a replay whose checkpoint cannot be read to its end. Part of one is no state at all.
var ErrBrokenCheckpoint = errors.New("the checkpoint cannot be read whole")

// A Snapshot names all the metadata that the disks hold at one moment.
type Snapshot struct {
	root    *pool.Root
	journal iter.Seq2[entry, error]
}

// Snapshot is the metadata up to the last commit. Beside other work, the Log must stay pinned until it is replayed.
func (l *Log) Snapshot() Snapshot {
	// The records come first: a rotation adds them to the root before it drops them.
	records, _ := l.journalRecords()
	return Snapshot{
		root:    l.cfg.Pool.Root(),
		journal: func(yield func(entry, error) bool) { yield(entry{records: records}, nil) },
	}
}

// SnapshotOf is the metadata that any root names. Its journal is read from the disks.
func (l *Log) SnapshotOf(root *pool.Root) Snapshot {
	if root.Journal == nil {
		return Snapshot{root: root, journal: func(func(entry, error) bool) {}}
	}
	return Snapshot{root: root, journal: l.journalEntries(*root.Journal)}
}

// Start is the position of the checkpoint, from which the log leads on.
func (s Snapshot) Start() meta.Position {
	if s.root.Checkpoint == nil {
		return meta.Position{}
	}
	return endOf(*s.root.Checkpoint)
}

// End is the position that a replay reaches, if every file can be read.
func (s Snapshot) End() (end meta.Position, err error) {
	if files := s.root.Metadata(); len(files) > 0 {
		end = endOf(files[len(files)-1])
	}
	for e, err := range s.journal {
		if err != nil {
			return end, err
		}
		if len(e.records) == 0 {
			continue
		}
		_, to, err := meta.Span(e.records[len(e.records)-1])
		if err != nil {
			return end, err
		}
		if to.Seq > end.Seq {
			end = to
		}
	}
	return end, nil
}

func endOf(file pool.File) meta.Position { return meta.Position{Seq: file.Seq, Sum: file.Sum} }

// ReplayOptions say how to replay. The zero value reads everything, and fails at the first gap.
type ReplayOptions struct {
	// Base, if not nil, takes the place of the checkpoint. It emits what the receiver lacks of
	// some state, which may be nothing, and returns that state's position.
	Base func(emit func(record []byte) error) (meta.Position, error)
	// PastGaps gives the longest prefix that can be read, and notes the files that cannot.
	PastGaps bool
	// WithoutCheckpoint begins at the empty state, for a second try after ErrBrokenCheckpoint.
	WithoutCheckpoint bool
	// Progress, if not nil, is told of the bytes read.
	Progress func(done, total int64)
}

// A Gap is a checkpoint, log or journal that holds changes which cannot be had.
type Gap struct {
	Kind, File string
	Disks      []string
}

// Replayed is how far a replay came.
type Replayed struct {
	At   meta.Position
	Gaps []Gap
	// Tails are those of the last entry that was read from the journal's file.
	Tails []Tail
	// KnowsBase is whether the files pass through the position of the Base, which is then on their branch.
	KnowsBase bool
}

// Replay hands apply the records of a snapshot, for as long as each leads on from the one before.
// It serves for mounting, for rebuilding the index, and for salvage.
func (l *Log) Replay(ctx context.Context, s Snapshot, opts ReplayOptions, apply func([]byte) error) (Replayed, error) {
	r := &replay{ReplayOptions: opts, log: l, ctx: ctx, apply: apply}
	if err := r.begin(s.root); err != nil {
		return r.Replayed, err
	}
	if err := r.followLog(s.root.Log); err != nil {
		return r.Replayed, err
	}
	if err := r.followJournal(s.journal); err != nil {
		if err := r.noteGap("journal", s.root.Journal, err); err != nil {
			return r.Replayed, err
		}
	}
	r.advance(r.total)
	return r.Replayed, nil
}

// A replay is one call of Replay.
type replay struct {
	ReplayOptions
	Replayed
	log   *Log
	ctx   context.Context
	apply func([]byte) error

	// fatal is a failure that is not the disks', and so is no gap.
	fatal       error
	done, total int64
}

// begin brings the receiver to the state that the log leads on from.
func (r *replay) begin(root *pool.Root) (err error) {
	checkpoint := root.Checkpoint
	if r.Base != nil {
		r.total = TotalSize(root.Metadata()) // the Base is about as large
		if r.At, err = r.Base(r.pass); err != nil {
			return err
		}
		r.KnowsBase = checkpoint != nil && endOf(*checkpoint) == r.At
	}
	r.done = 0
	r.total = TotalSize(slices.DeleteFunc(root.Metadata(), func(f pool.File) bool { return f.Seq <= r.At.Seq }))
	switch {
	case checkpoint == nil || checkpoint.Seq <= r.At.Seq:
		return nil
	case r.Base != nil || r.WithoutCheckpoint:
		return r.noteGap("checkpoint", checkpoint, meta.ErrDiverged)
	}
	if err := r.log.readRecords(*checkpoint, r.pass); err != nil {
		return cmp.Or(r.noteGap("checkpoint", checkpoint, err), ErrBrokenCheckpoint)
	}
	r.At = endOf(*checkpoint)
	return nil
}

// followLog reads on after a file that fails, since files may overlap.
func (r *replay) followLog(log []pool.File) error {
	for _, file := range log {
		r.KnowsBase = r.KnowsBase || endOf(file) == r.At
		if file.Seq <= r.At.Seq {
			continue
		}
		if err := r.log.readRecords(file, r.follow); err != nil {
			if err := r.noteGap("log", &file, err); err != nil {
				return err
			}
		}
	}
	if len(log) > 0 && r.At.Seq >= log[len(log)-1].Seq {
		r.Gaps = nil // other files have covered them
	}
	return nil
}

func (r *replay) followJournal(entries iter.Seq2[entry, error]) error {
	for e, err := range entries {
		if err != nil {
			return err
		}
		if err := sourceOf(e.records)(r.follow); err != nil {
			return err
		}
		r.Tails = e.tails
	}
	return nil
}

// follow passes a record on if it is the next. It skips those that were passed already, and those beyond a gap.
func (r *replay) follow(record []byte) error {
	from, to, err := meta.Span(record)
	if err != nil {
		return err
	}
	r.KnowsBase = r.KnowsBase || from == r.At || to == r.At
	switch {
	case from == r.At:
		r.At = to
		return r.pass(record)
	case to.Seq > r.At.Seq && len(r.Gaps) == 0:
		return meta.ErrDiverged
	default:
		return r.ctx.Err()
	}
}

func (r *replay) pass(record []byte) error {
	r.advance(int64(len(record)))
	if r.fatal = r.ctx.Err(); r.fatal == nil {
		r.fatal = r.apply(record)
	}
	return r.fatal
}

func (r *replay) advance(bytes int64) {
	r.done = min(r.done+bytes, r.total)
	if r.Progress != nil && r.total > 0 {
		r.Progress(r.done, r.total)
	}
}

// noteGap returns nil if the replay may go on after a file has failed.
func (r *replay) noteGap(kind string, file *pool.File, why error) error {
	if err := cmp.Or(r.fatal, r.ctx.Err()); err != nil {
		return err
	}
	if !r.PastGaps || disk.Exhausted(why) {
		return why
	}
	r.Gaps = append(r.Gaps, Gap{Kind: kind, File: file.Name(), Disks: r.log.pathsOf(*file)})
	return nil
}
