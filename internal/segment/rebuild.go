package segment

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// Rebuilt is what Rebuild did and found.
type Rebuilt struct {
	BytesRead, BytesWritten int64
	Done                    []int         // the fragments now durable on their targets, in order
	Failed                  map[int]error // the other targets
	Found                   []State       // of every fragment; on its target, if it is Done
	Lost                    []Range       // data met that cannot be decoded from the disks that answered
}

// rebuild is one pass over a segment's rows.
type rebuild struct {
	*view
	targets []*target
	remote  rebuildChain
	result  Rebuilt
}

// Rebuild writes fragments anew, each on its target disk, in one pass. It copies
// a fragment's own good blocks where they can be reached, and decodes the rest,
// through a chain if the inputs are on other hosts.
//
// If some blocks cannot be decoded, a target gets the others and is Flawed. A target fails with ErrUnreadable if
// it would get no block at all, or if its disk has a file that the new one would not improve on. If Rebuild
// returns an error, no target has changed.
func (s *Store) Rebuild(
	ctx context.Context, info Info, targets map[int]*disk.Disk, class disk.Class, pace Pace,
) (Rebuilt, error) {
	b := s.newRebuild(ctx, info, targets, class)
	err := b.run(ctx, pace)
	b.remote.stop()
	var finishing sync.WaitGroup
	for _, t := range b.targets {
		finishing.Go(func() {
			t.await(0)
			t.fail(err)
			if t.err == nil && t.state() != Whole && (t.goodBlocks == 0 || !b.mayReplace(t)) {
				t.err = ErrUnreadable
			}
			t.finish()
			if t.err == nil {
				s.slowBlocks.forget(fileOnDisk{t.disk, info.ID})
			}
		})
	}
	finishing.Wait()
	for _, t := range b.targets {
		b.result.BytesWritten += t.bytesWritten
		if t.err != nil {
			b.result.Failed[t.fragment] = fmt.Errorf("segment %d, fragment %d: %w", info.ID, t.fragment, t.err)
			continue
		}
		b.result.Done = append(b.result.Done, t.fragment)
		b.result.Found[t.fragment] = t.state()
	}
	return b.result, err
}

func (s *Store) newRebuild(ctx context.Context, info Info, targets map[int]*disk.Disk, class disk.Class) *rebuild {
	b := &rebuild{view: s.maintenanceView(ctx, info, class), result: Rebuilt{Failed: map[int]error{}}}
	for _, fragment := range info.Fragments {
		b.result.Found = append(b.result.Found, fragment.State)
	}
	b.foundLate = func(fragment int) {
		if targets[fragment] == nil {
			s.reportLate(b.Info, fragment)
		}
	}
	b.found = func(fragment int, state State) {
		b.result.Found[fragment] = max(b.result.Found[fragment], state)
		if state == Missing && b.sources[fragment].oldCopies == nil {
			b.sources[fragment].cost = lrc.Unavailable
		}
	}
	for _, fragment := range slices.Sorted(maps.Keys(targets)) {
		b.targets = append(b.targets, newTarget(fragment, targets[fragment], class, b.name))
		if own := &b.sources[fragment]; own.disk != nil && own.cost != costHung && own.disk.Health().Failure == nil {
			own.cost = costOwn
		}
	}
	return b
}

// run reads each row while the one before is being written.
func (b *rebuild) run(ctx context.Context, pace Pace) error {
	b.noteAbsentTargets()
	live := slices.Clone(b.targets)
	for index := int64(0); index < b.rows() && len(live) > 0; index++ {
		r, before := b.row(index), b.result.BytesRead
		cells, err := b.restoreRow(ctx, r, live)
		if err == nil {
			err = b.interruption(ctx)
		}
		if err == nil {
			err = pace.after(ctx, b.result.BytesRead-before)
		}
		if err != nil {
			return err
		}
		var next []*target
		for i, t := range live {
			t.await(t.writesAtOnce() - 1)
			t.fail(cells[i].err)
			if t.err == nil {
				next = append(next, t)
				t.write(r, cells[i], b.store.buffers)
			}
		}
		live = next
	}
	return nil
}
