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

// fragmentCheck is what Verify has found of one fragment so far.
type fragmentCheck struct {
	disk      *disk.Disk // nil if it is not to be asked, or no longer
	bytes     int64
	good, bad int
	gone      bool
	silent    bool         // the disk was asked, and gave no answer
	erred     bool         // a read failed, so blocks that count as bad may yet be readable
	cell      []blockState // in the current row; nil if the disk did not answer
}

// Verify reads every block of every fragment that can be reached. It waits for a disk that stalls, as
// no other can vouch for its blocks. A read that is slow to fail is narrowed down only if data depends on it.
func (s *Store) Verify(ctx context.Context, info Info, class disk.Class, pace Pace) (Verified, error) {
	v := s.maintenanceView(ctx, info, class)
	return v.verify(ctx, pace, func(int) bool { return true }, v.lostData)
}

// VerifyOriginals is Verify of those fragments alone that have old copies. It does not look for lost data.
func (s *Store) VerifyOriginals(ctx context.Context, info Info, class disk.Class) (Verified, error) {
	hasCopy := func(fragment int) bool {
		return slices.ContainsFunc(info.OldCopies, func(c Copy) bool {
			return c.Fragment == fragment || c.Fragment == Unidentified
		})
	}
	noLostData := func(row, []fragmentCheck) []Range { return nil }
	return s.maintenanceView(ctx, info, class).verify(ctx, nil, hasCopy, noLostData)
}

func (v *view) verify(
	ctx context.Context, pace Pace, wanted func(int) bool, lost func(row, []fragmentCheck) []Range,
) (Verified, error) {
	info := v.Info
	next := &rowCheck{checks: make([]fragmentCheck, len(info.Fragments))}
	for fragment, source := range v.sources {
		if source.disk != nil && wanted(fragment) && source.disk.Health().MayAnswerSoon() {
			next.checks[fragment].disk = source.disk
		}
	}
	var result Verified
	next = v.startRow(0, next)
	for index := range info.rows() {
		now := next
		next = v.startRow(index+1, now)
		if err := now.wait(ctx); err != nil {
			return Verified{}, err
		}
		if err := v.interruption(ctx); err != nil {
			return Verified{}, err
		}
		var bytes int64
		for _, c := range now.checks {
			bytes += c.bytes
		}
		result.Lost = mergeRanges(append(result.Lost, lost(info.row(index), now.checks)...))
		// The pace is told of the bytes read even if the work was interrupted.
		interrupted := v.interruption(ctx)
		paceErr := pace.after(ctx, bytes-result.Bytes)
		if err := cmp.Or(interrupted, paceErr); err != nil {
			return Verified{}, err
		}
		result.Bytes = bytes
	}
	for fragment, c := range next.checks {
		result.BadBlocks += c.bad
		if c.cell != nil && c.bad == 0 {
			result.Whole = append(result.Whole, fragment)
		}
		result.States = append(result.States, c.verdict(info.Fragments[fragment].State))
	}
	return result, nil
}

// A rowCheck is the check of one row's cells.
type rowCheck struct {
	done   []chan struct{}
	errs   []error
	checks []fragmentCheck // as they stand after this row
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

// startRow has each disk check a row, if there is one, as soon as that disk has done the row before. So no disk
// idles while the slowest finishes.
func (v *view) startRow(index int64, before *rowCheck) *rowCheck {
	if index >= v.rows() {
		return before
	}
	c := &rowCheck{checks: make([]fragmentCheck, len(before.checks)), errs: make([]error, len(before.checks))}
	for fragment := range c.checks {
		done := make(chan struct{})
		c.done = append(c.done, done)
		go func() {
			defer close(done)
			if before.done != nil {
				<-before.done[fragment]
			}
			c.checks[fragment] = before.checks[fragment]
			c.errs[fragment] = v.verifyCell(v.row(index), fragment, &c.checks[fragment])
		}()
	}
	return c
}

func (c *fragmentCheck) wasSkipped(s source) bool {
	return s.disk != nil && c.cell == nil && !c.silent
}

func (c *fragmentCheck) verdict(before State) State {
	switch {
	case c.cell == nil && (c.bad > 0 || c.erred):
		return max(before, Flawed)
	case c.cell == nil:
		return before
	case c.good == 0 && !c.erred:
		return Missing
	case c.bad > 0:
		return Flawed
	default:
		return Whole
	}
}

// verifyCell checks a cell, which it reads with one request.
func (v *view) verifyCell(r row, fragment int, c *fragmentCheck) error {
	c.cell = nil
	if c.disk == nil || c.disk.Health().Failure != nil {
		c.disk = nil // should the disk recover, its skipped rows must still count against it
		return nil
	}
	q := v.requestOn(c.disk, r.headerBlock, r.cellBlocks())
	defer q.close()
	var sum uint64
	if !c.gone {
		sum = v.checkCell(&q, r, fragment)
	}
	c.bytes += q.bytesRead
	c.erred = c.erred || q.erred
	if q.hung {
		c.disk, c.silent = nil, true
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
	c.cell, c.gone = q.states, c.gone || q.gone
	for _, state := range q.states {
		if state == good {
			c.good++
		} else {
			c.bad++
		}
	}
	return nil
}

// checkCell marks the good blocks of a cell, and returns its sum.
func (v *view) checkCell(q *request, r row, fragment int) uint64 {
	if sum, done := v.checkRemotely(q, r, fragment); done {
		return sum
	}
	q.read()
	if q.hung {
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
func (v *view) lostData(r row, checks []fragmentCheck) []Range {
	ranges, untried := v.lostIn(r, checks), false
	for fragment, c := range checks {
		source := v.sources[fragment]
		untried = untried || source.oldCopies != nil || c.wasSkipped(source) || slices.Contains(c.cell, suspect)
	}
	if len(ranges) == 0 || !untried {
		return ranges
	}
	g := v.gather(r, 0, r.symbolBlocks)
	defer g.close()
	return g.lostData()
}

// lostIn lists the data of a row that its good blocks do not suffice for.
func (v *view) lostIn(r row, checks []fragmentCheck) (ranges []Range) {
	erased, before := make([]bool, v.symbols()), make([]bool, v.symbols())
	var undecodable []int
	for block := range r.symbolBlocks {
		for symbol := range erased {
			cell := checks[v.fragmentOf(symbol)].cell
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
