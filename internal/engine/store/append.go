package store

import (
	"errors"

	"github.com/lrcfs/lrcfs/internal/engine/datalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// MaxAppend is the most that one Append takes.
const MaxAppend = datalog.MaxAppend

// Append stores data for an offset of a file, and runs record as an Update that makes the file refer to it.
func (s *Store) Append(inode uint64, off int64, data []byte, record func(tx *meta.Tx, at meta.Place) error) error {
	if err := s.Committer.Throttle(); err != nil {
		return err
	}
	point := s.data.WritePointFor(inode, off, len(data))
	var failures datalog.Failures
	for {
		rollover, err := failures.Next(s.data.Append(point, data, record))
		if rollover == nil {
			return err
		}
		if err := s.rollOver(rollover); err != nil {
			return err
		}
	}
}

// rollOver is where writers stall. One of them does what the next segment needs, and the others wait at the gate.
func (s *Store) rollOver(rollover *datalog.Rollover) error {
	s.gate.Lock()
	defer s.gate.Unlock()
	switch {
	case rollover.Done():
		return nil
	case rollover.Broken():
		if err := s.Committer.Commit(); err != nil {
			return err
		}
	case rollover.Filled():
		// A failure is not the writer's, who may well have room.
		s.warnIf("segment was not compacted", s.Compactor.Backpressure())
	}
	return s.Pool.RetryAfterHang(func() error { return s.rollMakingRoom(rollover) })
}

// rollMakingRoom gives up only when no more room is to be had: a move or a rebuild may take what was made.
func (s *Store) rollMakingRoom(rollover *datalog.Rollover) error {
	for {
		if err := s.data.Roll(rollover); !errors.Is(err, pool.ErrFull) {
			return err
		}
		if err := s.Compactor.MakeRoom(); err != nil {
			return err
		}
	}
}
