package segment

import (
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

// ReadPartial is Read that goes on past damage. It returns the ranges of the
// segment that it could not fill. What p holds there is not to be used.
func (s *Store) ReadPartial(info Info, p []byte, off int64) (lost []Range) {
	if len(p) == 0 || s.Read(info, p, off) == nil {
		return nil
	}
	// Ranges that the absent disks alone rule out need no search.
	var absent []int
	for i, source := range s.readerView(info).sources {
		if source.cost == lrc.Unavailable {
			absent = append(absent, i)
		}
	}
	info.Lost = nil
	at, end := off, off+int64(len(p))
	// Read the gaps between those ranges. The empty range at the end closes the last gap.
	for _, r := range append(info.Unreadable(absent), Range{end, end}) {
		r.Start, r.End = min(max(r.Start, at), end), min(r.End, end)
		if r.End >= at {
			lost = slices.Concat(lost, s.bisect(info, p[at-off:r.Start-off], at), []Range{r})
			at = r.End
		}
	}
	return mergeRanges(lost)
}

// bisect narrows a failing read down to the blocks that are at fault.
func (s *Store) bisect(info Info, p []byte, off int64) []Range {
	if len(p) == 0 || s.Read(info, p, off) == nil {
		return nil
	}
	end := off + int64(len(p))
	first, last := off/payloadSize, (end-1)/payloadSize
	if first == last {
		return []Range{{off, end}}
	}
	middle := (first + last + 1) / 2 * payloadSize
	return append(s.bisect(info, p[:middle-off], off), s.bisect(info, p[middle-off:], middle)...)
}
