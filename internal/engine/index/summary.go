package index

import (
	"encoding/binary"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const (
	// In a pool with more segments, counting takes long enough to be rationed.
	manySegments = 20_000
	// restPerSegment is about twenty times what counting one takes.
	restPerSegment = 50 * time.Microsecond
	// maxLayouts bounds the memory of a layoutSet.
	maxLayouts = 1 << 14
)

// A Summary is what the segments hold, all told, and how safe that is.
type Summary struct {
	Live, Dead                    int64
	Segments, Tiny, Weak, Damaged int
	// Margin and DomainMargin are the least that any segment has.
	Margin, DomainMargin int
	// Disks is a hash of the members' states that this is true of. Saved summaries have its older name.
	Disks uint64 `json:"Roll"`
}

// Totals keeps the Summary of an index. It is safe for concurrent use.
type Totals struct {
	index *Index
	pool  Pool

	mu            sync.Mutex
	last          Summary
	lastAt        version
	notBefore     time.Time
	invalidations uint64
}

// A version changes whenever a Summary may have.
type version struct{ commits, invalidations uint64 }

// NewTotals starts from the Summary that was saved, if that is of this very metadata.
func NewTotals(x *Index, p Pool) *Totals {
	return &Totals{index: x, pool: p, last: x.loadSummary()}
}

// Invalidate makes the next Summary exact, whatever that costs.
func (t *Totals) Invalidate() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.notBefore = time.Time{}
	t.invalidations++
}

// Last returns the last Summary, however old. It counts nothing.
func (t *Totals) Last() Summary {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.last
}

// Summary reads the row of every segment, so it counts again only after a change. In
// a large pool it may lag behind writes, but not behind lost disks or damage.
func (t *Totals) Summary() (Summary, error) {
	members := t.pool.Members()
	t.mu.Lock()
	now := version{t.index.commits.Load(), t.invalidations}
	last, isCurrent, isResting := t.last, t.lastAt == now, time.Now().Before(t.notBefore)
	t.mu.Unlock()
	uncut, _ := t.index.Backlog()
	if last.Disks == hashStates(members) && (isResting || isCurrent && uncut == 0) {
		return last, nil
	}
	sum, err := t.index.summarize(members)
	if err != nil {
		return last, err
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	t.last, t.lastAt, t.notBefore = sum, now, time.Time{}
	if sum.Segments > manySegments && sum.Damaged == 0 && t.invalidations == now.invalidations {
		t.notBefore = time.Now().Add(time.Duration(sum.Segments) * restPerSegment)
	}
	return sum, nil
}

func hashStates(members []pool.Member) uint64 {
	sum := xxhash.New()
	for _, m := range members {
		fmt.Fprintln(sum, m.Number, m.Readable(), m.Unchecked, m.MayAnswer() || m.MayBeWaking, m.Domain())
	}
	return sum.Sum64()
}

func (x *Index) summarize(members []pool.Member) (Summary, error) {
	sum := Summary{Margin: math.MaxInt, DomainMargin: math.MaxInt, Disks: hashStates(members)}
	disks, layouts := diskmap.Of(members), layoutSet{seen: map[string]bool{}}
	for seg, err := range x.Segments() {
		if err != nil {
			return sum, err
		}
		sum.Segments++
		sum.Live += seg.Length - seg.Dead()
		sum.Dead += seg.Dead()
		if seg.Tiny() {
			sum.Tiny++
		}
		if seg.Length == 0 || seg.Live == 0 {
			continue
		}
		if layouts.add(seg.Info) {
			sum.lowerMargins(seg.Info, disks)
		}
		if disks.IsWhole(seg.Info) {
			continue
		}
		switch hurts, err := x.HurtsFiles(seg.ID, disks.Unreadable(seg.Info)); {
		case err != nil:
			return sum, err
		case hurts:
			sum.Damaged++
		default:
			sum.Weak++
		}
	}
	return sum, nil
}

func (s *Summary) lowerMargins(info segment.Info, disks diskmap.Map) {
	lost := disks.Unverified(info)
	s.Margin = min(s.Margin, info.Code.Margin(lost))
	if s.DomainMargin > 0 {
		s.DomainMargin = min(s.DomainMargin, pool.DomainMargin(info.Code, disks.Disks(info), lost))
	}
}

// A layoutSet remembers some codes with their fragments. Most pools have few different ones.
type layoutSet struct {
	seen map[string]bool
	key  []byte
}

// add reports whether the layout may be new.
func (l *layoutSet) add(info segment.Info) bool {
	l.key = append(l.key[:0], info.Code.String()...)
	for _, f := range info.Fragments {
		l.key = append(binary.LittleEndian.AppendUint32(l.key, f.Disk), byte(f.State))
	}
	if l.seen[string(l.key)] {
		return false
	}
	if len(l.seen) < maxLayouts {
		l.seen[string(l.key)] = true
	}
	return true
}
