package metalog

import (
	"context"
	"slices"

	"github.com/lrcfs/lrcfs/internal/pool"
)

const (
	// minLog is the size below which the log is not worth a checkpoint.
	minLog = 256 << 10
	// looseLogs is how many files of the log there may be before any are merged.
	looseLogs = 4
	// A file of the log joins a merge if it is at most mergeRatio times as large as all the newer ones.
	mergeRatio = 2
)

// NeedsCheckpoint reports whether the log has outgrown the checkpoint.
func (l *Log) NeedsCheckpoint() bool {
	root, threshold := l.cfg.Pool.Root(), int64(minLog)
	if root.Checkpoint != nil {
		threshold = max(threshold, root.Checkpoint.Size)
	}
	return TotalSize(root.Log) > threshold
}

// WriteCheckpoint puts a whole state in the place of the checkpoint, and of the log up to that state.
// Commits go on meanwhile.
func (l *Log) WriteCheckpoint(state Source) (pool.File, error) {
	l.files.Lock()
	defer l.files.Unlock()
	file, err := l.writeRecords(l.Size(), state)
	if err != nil {
		return file, err
	}
	return file, l.changeRoot(func(root *pool.Root) {
		root.Checkpoint = &file
		root.Log = slices.DeleteFunc(root.Log, func(log pool.File) bool { return log.Seq <= file.Seq })
	})
}

// Merge joins the newest files of the log, as far back as the next is not much
// larger. So there are few files, and each record is copied few times.
func (l *Log) Merge(ctx context.Context) error {
	l.files.Lock()
	defer l.files.Unlock()
	log := l.cfg.Pool.Root().Log
	if len(log) <= looseLogs {
		return nil
	}
	first := len(log) - 1
	for first > 0 && log[first-1].Size <= mergeRatio*TotalSize(log[first:]) {
		first--
	}
	parts := log[first:]
	if len(parts) == 1 {
		return nil
	}
	merged, err := l.writeRecords(TotalSize(parts), func(emit func([]byte) error) error {
		for _, part := range parts {
			if err := l.readRecords(part, Cancellable(ctx, emit)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	// A rotation may have added files meanwhile, but only at the end.
	return l.changeRoot(func(root *pool.Root) { root.Log = slices.Replace(root.Log, first, len(log), merged) })
}

// Cancellable returns an emit that refuses records once ctx has ended.
func Cancellable(ctx context.Context, emit func([]byte) error) func([]byte) error {
	return func(record []byte) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return emit(record)
	}
}

// Reset puts a state and its whole tails in the place of all metadata, in one change of the root.
// The pool is left as after a crash, and the Log must not be used again.
func (l *Log) Reset(state Source, tails []Tail) error {
	checkpoint, err := l.writeRecords(l.Size(), state)
	if err != nil {
		return err
	}
	var journal *pool.File
	if len(tails) > 0 {
		f, err := l.beginJournal(entry{tails: tails})
		if err != nil {
			return err
		}
		f.close()
		journal = &pool.File{ID: f.ID, Disks: f.Disks}
	}
	return l.changeRoot(func(root *pool.Root) { root.Checkpoint, root.Log, root.Journal = &checkpoint, nil, journal })
}
