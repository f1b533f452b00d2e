package segment

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// Verified is what Verify found.
type Verified struct {
	Bytes     int64
	States    []State // unchanged where the disk is absent or hung
	Whole     []int   // the fragments whose every block was read, and good
	BadBlocks int     // on the disks that answered; all the blocks of a file that is gone
	Lost      []Range // cannot be decoded from the disks that answered
}

// tally is what Verify has found of one fragment so far.
type tally struct {
	disk      *disk.Disk // nil if it is not to be asked, or no longer
	bytes     int64
	good, bad int
	gone      bool
	silent    bool         // the disk was asked, and gave no answer
	erred     bool         // some blocks may yet be read
	cell      []blockState // in the current row; nil if the disk did not answer
}

// Verify reads every block of every fragment that can be reached. It waits for a disk that stalls, as
// no other can vouch for its blocks. A read that is slow to fail is narrowed down only if data depends on it.
func (s *Store) Verify(ctx context.Context, info Info, class disk.Class, pace Pace) (Verified, error) {
	v := s.patientView(ctx, info, class)
	return v.verify(ctx, pace, func(int) bool { return true }, v.lostData)
}

// VerifyOriginals is Verify of those fragments alone that have old copies. It does not look for lost data.
func (s *Store) VerifyOriginals(ctx context.Context, info Info, class disk.Class) (Verified, error) {
	hasCopy := func(fragment int) bool {
		return slices.ContainsFunc(info.OldCopies, func(c Copy) bool { return c.Fragment == fragment || c.Fragment == Unidentified })
	}
	return s.patientView(ctx, info, class).verify(ctx, nil, hasCopy, func(row, []tally) []Range { return nil })
}

func (v *view) verify(ctx context.Context, pace Pace, wanted func(int) bool, lost func(row, []tally) []Range) (Verified, error) {
	info := v.Info
	next := &rowCheck{tallies: make([]tally, len(info.Fragments))}
	for fragment, source := range v.sources {
		if source.disk != nil && wanted(fragment) && source.disk.Health().MayAnswerSoon() {
			next.tallies[fragment].disk = source.disk
		}
	}
	var result Verified
	next = v.startRow(0, next)
	for index := range info.rows() {
		now := next
		next = v.startRow(index+1, now)
		if err := cmp.Or(now.wait(ctx), v.interruption(ctx)); err != nil {
			return Verified{}, err
		}
		var bytes int64
		for _, t := range now.tallies {
			bytes += t.bytes
		}
		result.Lost = mergeRanges(append(result.Lost, lost(info.row(index), now.tallies)...))
		if err := cmp.Or(v.interruption(ctx), pace.after(ctx, bytes-result.Bytes)); err != nil {
			return Verified{}, err
		}
		result.Bytes = bytes
	}
	for fragment, t := range next.tallies {
		result.BadBlocks += t.bad
		if t.cell != nil && t.bad == 0 {
			result.Whole = append(result.Whole, fragment)
		}
		result.States = append(result.States, t.verdict(info.Fragments[fragment].State))
	}
	return result, nil
}

// A rowCheck is the check of one row's cells.
type rowCheck struct {
	done    []chan struct{}
	errs    []error
	tallies []tally // as they stand after this row
}

// wait leaves the reads behind if ctx ends first.
func (c *rowCheck) wait(ctx context.Context) error {
	for _, done := range c.done {
		select {
		case <-done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return cmp.Or(c.errs...)
}

// startRow has each disk go on to a row, if there is one, as soon as it has done
// the one before. So none idles while the slowest finishes.
func (v *view) startRow(index int64, before *rowCheck) *rowCheck {
	if index >= v.rows() {
		return before
	}
	c := &rowCheck{tallies: make([]tally, len(before.tallies)), errs: make([]error, len(before.tallies))}
	for fragment := range c.tallies {
		done := make(chan struct{})
		c.done = append(c.done, done)
		go func() {
			defer close(done)
			if before.done != nil {
				<-before.done[fragment]
			}
			c.tallies[fragment] = before.tallies[fragment]
			c.errs[fragment] = v.verifyCell(v.row(index), fragment, &c.tallies[fragment])
		}()
	}
	return c
}

func (t *tally) passedOver(s source) bool { return s.disk != nil && t.cell == nil && !t.silent }

func (t *tally) verdict(before State) State {
	switch {
	case t.cell == nil && (t.bad > 0 || t.erred):
		return max(before, Flawed)
	case t.cell == nil:
		return before
	case t.good == 0 && !t.erred:
		return Missing
	case t.bad > 0:
		return Flawed
	default:
		return Whole
	}
}

// verifyCell checks a cell, which it reads with one request.
func (v *view) verifyCell(r row, fragment int, t *tally) error {
	t.cell = nil
	if t.disk == nil || t.disk.Health().Failure != nil {
		t.disk = nil // should it recover, the rows that were skipped must still count against it
		return nil
	}
	q := v.requestOn(t.disk, r.headerBlock, r.cellBlocks())
	defer q.close()
	var sum uint64
	if !t.gone {
		sum = v.checkCell(&q, r, fragment)
	}
	t.bytes += q.bytesRead
	if t.erred = t.erred || q.erred; q.hung {
		t.disk, t.silent = nil, true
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
	if q.read(); q.hung {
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

// lostData lists the data of a row that cannot be had. Where the blocks that Verify found good do not
// suffice, others may: those in old copies, on disks that it passed over, or next to a bad sector.
func (v *view) lostData(r row, tallies []tally) []Range {
	ranges, untried := v.lostIn(r, tallies), false
	for fragment, t := range tallies {
		source := v.sources[fragment]
		untried = untried || source.oldCopies != nil || t.passedOver(source) || slices.Contains(t.cell, suspect)
	}
	if len(ranges) == 0 || !untried {
		return ranges
	}
	g := v.gather(r, 0, r.symbolBlocks)
	defer g.close()
	return g.lostData()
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
