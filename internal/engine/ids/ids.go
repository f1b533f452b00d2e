//go:build ignore

package store

// How many numbers one change of the root buys.
const (
	inodeLease   = 1 << 16
	segmentLease = 1 << 8
)

// A lease hands out numbers below a ceiling that the root records first, so that
// none is used twice, whatever a crash loses.
type lease struct {
	pool    *pool.Pool
	size    uint64
	ceiling func(*pool.Root) *uint64

	taking    lock.Queue
	next, end uint64
}

func (l *lease) init(p *pool.Pool, size uint64, ceiling func(*pool.Root) *uint64) {
	start := *ceiling(p.Root())
	*l = lease{pool: p, size: size, ceiling: ceiling, next: start, end: start}
}

func (l *lease) take() (uint64, error) {
	l.taking.Lock()
	defer l.taking.Unlock()
	if l.next == l.end {
		if err := l.pool.Update(func(root *pool.Root) { *l.ceiling(root) = l.end + l.size }); err != nil {
			return 0, err
		}
		l.end += l.size
	}
	l.next++
	return l.next - 1, nil
}

// peek returns the lowest number not yet handed out.
func (l *lease) peek() uint64 {
	l.taking.Lock()
	defer l.taking.Unlock()
	return l.next
}

// giveBack lowers the ceiling when no more numbers will be taken.
func (l *lease) giveBack(root *pool.Root) { *l.ceiling(root) = l.next }

// NewInode returns an inode number that was never used. Call it outside transactions.
func (s *Store) NewInode() (uint64, error) { return s.inodes.take() }

// NextSegment is an id above that of every segment so far.
func (s *Store) NextSegment() uint64 { return s.segmentIDs.peek() }
