package segment

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// Verified is what Verify found.
type Verified struct {
	Bytes     int64
	States    []State // unchanged where the disk is absent or hung
	BadBlocks int     // on the disks that answered; all the blocks of a file that is gone
	Lost      []Range // cannot be decoded from the disks that answered
}

// tally is what Verify has found of one fragment so far.
type tally struct {
	bytes     int64
	good, bad int
	gone      bool
	cell      []blockState // in the current row; nil if the disk did not answer
}

// Verify reads every block of every fragment that can be reached.
func (s *Store) Verify(ctx context.Context, info Info, class disk.Class, pace Pace) (Verified, error) {
	v := s.view(info, class)
	v.patient = true
	var result Verified
	next := v.startRow(ctx, 0, &rowCheck{tallies: make([]tally, len(info.Fragments))})
	for index := range info.rows() {
		now := next
		next = v.startRow(ctx, index+1, now)
		err := now.group.Wait()
		var bytes int64
		for _, t := range now.tallies {
			bytes += t.bytes
		}
		if err == nil {
			err = pace.after(ctx, bytes-result.Bytes)
		}
		if err != nil {
			_ = next.group.Wait()
			return Verified{}, err
		}
		result.Bytes = bytes
		result.Lost = mergeRanges(append(result.Lost, v.lostIn(info.row(index), now.tallies)...))
	}
	for fragment, t := range next.tallies {
		result.BadBlocks += t.bad
		result.States = append(result.States, t.verdict(info.Fragments[fragment].State))
	}
	return result, nil
}

// A rowCheck is the check of one row's cells.
type rowCheck struct {
	group   errgroup.Group
	done    []chan struct{}
	tallies []tally // as they stand after this row
}

// startRow has each disk go on to a row, if there is one, as soon as it has done
// the one before. So none idles while the slowest finishes.
func (v *view) startRow(ctx context.Context, index int64, before *rowCheck) *rowCheck {
	if index >= v.rows() {
		return before
	}
	c := &rowCheck{tallies: make([]tally, len(before.tallies))}
	for fragment := range c.tallies {
		done := make(chan struct{})
		c.done = append(c.done, done)
		c.group.Go(func() error {
			defer close(done)
			if before.done != nil {
				<-before.done[fragment]
			}
			c.tallies[fragment] = before.tallies[fragment]
			return v.verifyCell(ctx, v.row(index), fragment, &c.tallies[fragment])
		})
	}
	return c
}

func (t *tally) verdict(before State) State {
	switch {
	case t.cell == nil && t.bad > 0:
		return max(before, Flawed)
	case t.cell == nil:
		return before
	case t.good == 0:
		return Missing
	case t.bad > 0:
		return Flawed
	default:
		return Whole
	}
}

// verifyCell checks a cell, which it reads with one request.
func (v *view) verifyCell(ctx context.Context, r row, fragment int, t *tally) error {
	t.cell = nil
	if v.sources[fragment].disk == nil {
		return nil
	}
	q := v.request(fragment, r.headerBlock, r.cellBlocks())
	defer q.close()
	q.abandoned = ctx.Done()
	var sum uint64
	if !t.gone {
		sum = v.checkCell(&q, r, fragment)
	}
	t.bytes += q.bytesRead
	if q.hung {
		v.sources[fragment].disk = nil
		return nil
	}
	sums, err := v.sumsIn(&q, r, fragment)
	if err != nil {
		return err
	}
	// A header that disagrees with blocks that are all intact counts as bad:
	// Rebuild will find out which is right.
	if sums != nil && allGood(q.states) && sums[fragment] != sum {
		q.states[0] = bad
	}
	t.cell, t.gone = q.states, t.gone || q.gone
	for _, state := range q.states {
		if state == good {
			t.good++
		} else {
			t.bad++
		}
	}
	return nil
}

// checkCell marks the good blocks of a cell, and returns its sum.
func (v *view) checkCell(q *request, r row, fragment int) uint64 {
	if sum, done := v.checkAfar(q, r, fragment); done {
		return sum
	}
	if q.read(0, r.cellBlocks()); q.hung {
		return 0
	}
	q.check(v.filePlace(fragment, r.headerBlock), 0, 1)
	for slot := range r.slots {
		from := 1 + slot*r.symbolBlocks
		q.check(v.place(r, fragment*r.slots+slot, 0), from, from+r.symbolBlocks)
	}
	return CellSum(q.buf)
}

// checkHeader returns the cell sums in a request's first block, or nil if it is bad.
func (v *view) checkHeader(q *request, r row, fragment int) ([]uint64, error) {
	q.check(v.filePlace(fragment, r.headerBlock), 0, 1)
	return v.sumsIn(q, r, fragment)
}

// sumsIn is checkHeader for a block whose checksum has been checked.
func (v *view) sumsIn(q *request, r row, fragment int) ([]uint64, error) {
	if q.states[0] != good {
		return nil, nil
	}
	sums, err := v.parseHeader(q.buf[:blockSize], r, fragment)
	if errors.Is(err, errBadHeader) {
		q.states[0] = bad
		return nil, nil
	}
	return sums, err
}

// lostIn lists the data of a row that its good blocks do not suffice for.
func (v *view) lostIn(r row, tallies []tally) (ranges []Range) {
	erased, before := make([]bool, v.symbols()), make([]bool, v.symbols())
	var undecodable []int
	for block := range r.symbolBlocks {
		for symbol := range erased {
			cell := tallies[v.fragmentOf(symbol)].cell
			erased[symbol] = cell == nil || cell[r.fileBlock(symbol, block)-r.headerBlock] != good
		}
		if !slices.Equal(erased, before) {
			undecodable = undecodableData(v.Code, erased)
			copy(before, erased)
		}
		for _, d := range undecodable {
			ranges = append(ranges, r.dataRange(d, block, block+1))
		}
	}
	return ranges
}
