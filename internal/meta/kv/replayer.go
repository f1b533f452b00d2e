package kv

import (
	"bytes"
	"fmt"
)

const (
	// replayBytes bounds the memory of rows gathered for one SQLite transaction. The more there are,
	// the fewer times each leaf is rewritten.
	replayBytes = 16 << 20
	rowOverhead = 48
)

// A replayer checks the order of records and writes them in groups.
type replayer struct {
	write    func(changes []row, from, to Position) error
	building *index // set if the index is new, and so can take a checkpoint

	written, read Position
	runs          [][]row // the rows that lead from written to read
	memory        int

	checkpoint    *Position // where the checkpoint being read leads
	checkpointSum uint64    // of its rows so far

	err error // sticks, whether or not the feed passes it on
}

func (r *replayer) consume(feed Feed) error {
	err := feed(func(encoded []byte) error {
		if r.err == nil {
			r.err = r.apply(encoded)
		}
		return r.err
	})
	switch {
	case err != nil:
		return err
	case r.err != nil:
		return r.err
	case r.checkpoint != nil:
		return r.errUnfinishedCheckpoint()
	}
	return r.writeGathered()
}

func (r *replayer) errUnfinishedCheckpoint() error {
	return fmt.Errorf("%w: the checkpoint at %s has no end", ErrBadRecord, *r.checkpoint)
}

func (r *replayer) apply(encoded []byte) error {
	next, err := decodeRecord(encoded)
	switch {
	case err != nil:
		return err
	case r.checkpoint != nil && (next.kind == kindBatch || next.to != *r.checkpoint):
		return r.errUnfinishedCheckpoint()
	case next.kind != kindBatch && r.building != nil && r.read == Position{}:
		return r.applyCheckpoint(next)
	}
	if follows, err := next.follows(r.read); !follows {
		return err
	}
	return r.gather(next)
}

func (r *replayer) gather(next record) error {
	next.packed = bytes.Clone(next.packed)
	rows, err := next.rows()
	if err != nil {
		return err
	}
	r.runs, r.read = append(r.runs, rows), next.to
	r.memory += rowOverhead + len(next.packed)
	for _, gathered := range rows {
		r.memory += rowOverhead + len(gathered.key)
	}
	if r.memory < replayBytes {
		return nil
	}
	return r.writeGathered()
}

func (r *replayer) writeGathered() error {
	if r.read == r.written {
		return nil
	}
	if err := r.write(mergeRuns(r.runs...), r.written, r.read); err != nil {
		return err
	}
	r.written, r.runs, r.memory = r.read, nil, 0
	return nil
}

func (r *replayer) applyCheckpoint(part record) error {
	rows, err := part.rows()
	if err != nil {
		return err
	}
	if part.kind == kindCheckpointEnd {
		r.checkpoint, r.written, r.read = nil, part.to, part.to
		return r.write(rows, Position{Sum: r.checkpointSum}, part.to)
	}
	r.checkpoint = &part.to
	return r.building.write(rows, r.checkpointSum, func(sum uint64) (Position, error) {
		r.checkpointSum = sum
		return Position{}, nil
	})
}
