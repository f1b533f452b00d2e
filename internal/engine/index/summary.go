//go:build ignore

package store

const (
	// In a pool with more segments, counting takes long enough to be rationed.
	manySegments = 20_000
	// restPerSegment is about twenty times what counting one takes.
	restPerSegment = 50 * time.Microsecond
)

// Census is what the segments hold, all told, and how safe that is.
type Census struct {
	Live, Dead                    int64
	Segments, Tiny, Weak, Damaged int
	// Margin and DomainMargin are the least that any segment has.
	Margin, DomainMargin int
	// Roll identifies the states of the members that this is true of.
	Roll uint64
}

type census struct {
	changes atomic.Uint64 // counts the commits that changed anything

	mu          sync.Mutex
	last        Census
	lastChanges uint64
	notBefore   time.Time
	hastened    uint64
}

func (c *census) outdate() { c.changes.Add(1) }

// hasten makes the next Census exact, whatever that costs.
func (c *census) hasten() {
	c.outdate() // the commit that carries the change may take long
	c.mu.Lock()
	defer c.mu.Unlock()
	c.notBefore = time.Time{}
	c.hastened++
}

// Census reads the row of every segment, so it counts again only after a change. In
// a large pool it may lag behind writes, but not behind lost disks or damage.
func (s *Store) Census() (Census, error) {
	c, members := &s.census, s.pool.Members()
	c.mu.Lock()
	changes := c.changes.Load()
	last, current, resting := c.last, c.lastChanges == changes, time.Now().Before(c.notBefore)
	hastened := c.hastened
	c.mu.Unlock()
	counted := Census{Margin: math.MaxInt, DomainMargin: math.MaxInt, Roll: identify(members)}
	if uncut, _ := s.db.Backlog(); last.Roll == counted.Roll && (resting || uncut == 0 && current) {
		return last, nil
	}
	if err := s.count(&counted, rollOf(members)); err != nil {
		return last, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last, c.lastChanges, c.notBefore = counted, changes, time.Time{}
	if counted.Segments > manySegments && counted.Damaged == 0 && c.hastened == hastened {
		c.notBefore = time.Now().Add(time.Duration(counted.Segments) * restPerSegment)
	}
	return counted, nil
}

func identify(members []pool.Member) uint64 {
	sum := xxhash.New()
	for _, m := range members {
		fmt.Fprintln(sum, m.Number, m.Readable(), m.Unchecked, m.MayAnswer() || m.MayBeWaking, m.Domain())
	}
	return sum.Sum64()
}

func (s *Store) count(c *Census, roll Roll) (hurtsErr error) {
	layouts := newLayoutSet()
	err := s.EachSegment(0, func(seg Segment) bool {
		c.Segments++
		c.Live, c.Dead = c.Live+seg.Length-seg.Dead(), c.Dead+seg.Dead()
		if seg.Tiny() {
			c.Tiny++
		}
		if seg.Length == 0 || seg.Live == 0 {
			return true
		}
		if layouts.add(seg.Info) {
			lost := roll.doubtful(seg.Info)
			if c.Margin = min(c.Margin, seg.Code.Margin(lost)); c.DomainMargin > 0 {
				c.DomainMargin = min(c.DomainMargin, pool.DomainMargin(seg.Code, roll.Disks(seg.Info), lost))
			}
		}
		if roll.IsWhole(seg.Info) {
			return true
		}
		var hurts bool
		if hurts, hurtsErr = s.HurtsFiles(seg.ID, roll.Unreadable(seg.Info)); hurts {
			c.Damaged++
		} else {
			c.Weak++
		}
		return hurtsErr == nil
	})
	return cmp.Or(err, hurtsErr)
}

// A layoutSet remembers some codes with their fragments. Most pools have few different ones.
type layoutSet struct {
	seen map[string]bool
	key  []byte
}

func newLayoutSet() *layoutSet { return &layoutSet{seen: map[string]bool{}} }

// add reports whether the layout may be new.
func (l *layoutSet) add(info segment.Info) bool {
	const most = 1 << 14
	l.key = append(l.key[:0], info.Code.String()...)
	for _, f := range info.Fragments {
		l.key = append(binary.LittleEndian.AppendUint32(l.key, f.Disk), byte(f.State))
	}
	if l.seen[string(l.key)] {
		return false
	}
	if len(l.seen) < most {
		l.seen[string(l.key)] = true
	}
	return true
}
