package pool

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// Why a labelled disk is not taken for the member that is expected at its path.
var (
	errForeign   = errors.New("its path holds a disk of another pool")
	errDuplicate = errors.New("its path holds a copy of another disk")
	errFormer    = errors.New("it was replaced, and is no longer part of the pool")
	errDisowned  = errors.New("it holds a history that was given up; empty it to use it again")
	errDiverged  = errors.New("it was written apart from the other disks; unmount, and choose a history with lrcfs recover")
	errNotFound  = errors.New("it was not found")
)

// Options say how to open a pool.
type Options struct {
	ReadOnly bool
	// Degraded goes on without a quorum.
	Degraded bool
	// TakeOver takes the disks on other hosts from whoever has them.
	TakeOver bool
	// Choose settles two histories, in favour of the first disk named. The disks of the
	// other come back as if they had been away, for they also hold what the two share.
	// The first Update takes their history from them.
	Choose bool
	// WaitForAll waits up to disk-timeout even for a disk that the others could do without.
	WaitForAll bool
	Opener     disk.Opener
	Logger     *slog.Logger
}

// Open finds and locks the disks of a pool, and follows their newest root. It writes nothing.
func Open(paths []string, opts Options) (_ *Pool, err error) {
	client := newClient(opts.TakeOver)
	if opts.Opener == nil {
		opts.Opener = client.Open
	}
	s := newSearch(opts)
	defer func() {
		if err != nil {
			s.releaseAll()
		}
	}()
	if err := s.claim(paths); err != nil {
		return nil, err
	}
	if s.needsStalled(opts) {
		s.releaseAll()
		opts.WaitForAll = true
		s = newSearch(opts)
		if err := s.claim(paths); err != nil {
			return nil, err
		}
	}
	root, err := s.newestRoot(opts.Choose)
	if err != nil {
		return nil, err
	}
	if err := root.needFiles(opts.ReadOnly); err != nil {
		return nil, err
	}
	s.fence(client, root, opts)
	p := &Pool{
		finder: s.finder, supervisor: s.supervisor, readOnly: opts.ReadOnly, rival: s.rival, wentAround: s.wentAround(),
		lookout: lookout{finder: s.finder, pending: map[string]chan glimpse{}},
		log:     cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		seats:   map[uint32]*seat{}, rejected: map[string]time.Time{},
	}
	p.root.Store(root)
	p.seatAll(s)
	for _, path := range paths {
		if why := s.failed[absolute(path)]; why != nil {
			p.noteUnused(absolute(path), why)
		}
	}
	if err := p.admit(s, opts); err != nil {
		return nil, err
	}
	p.supervisor.setPolicy(p)
	p.releaseOffline()
	return p, nil
}

// claim finds the disks and locks them.
func (s *search) claim(paths []string) error {
	if err := s.run(paths); err != nil {
		return err
	}
	return s.lock()
}

// lock locks the disks, and reads their roots again: the last holder may have written since.
func (s *search) lock() error {
	// One order for all, so that of two processes one wins.
	byPath := slices.SortedFunc(slices.Values(s.found), func(a, b sighting) int { return strings.Compare(a.path(), b.path()) })
	for _, seen := range byPath {
		if err := seen.disk.Lock(); errors.Is(err, disk.ErrLocked) {
			return fmt.Errorf("disk %s is %w; unmount the pool, or wait for the command that is using it", seen.path(), err)
		} else if err != nil {
			s.failed[seen.path()] = err
		}
	}
	errs := make([]error, len(s.found))
	var group sync.WaitGroup
	for i, seen := range s.found {
		group.Go(func() {
			var again sighting
			if again, errs[i] = inspect(seen.disk); errs[i] == nil {
				s.found[i] = again
			}
		})
	}
	group.Wait()
	for i, err := range errs {
		if err != nil {
			s.failed[s.found[i].path()] = err
		}
	}
	s.drop(func(seen sighting) error { return s.failed[seen.path()] })
	return s.exhausted()
}

func (s *search) newestRoot(choose bool) (*Root, error) {
	var disowned []uuid.UUID
	for _, seen := range s.found {
		if seen.root != nil {
			disowned = append(disowned, seen.root.Disowned...)
		}
	}
	s.drop(func(seen sighting) error { return errIf(slices.Contains(disowned, seen.label.Disk), errDisowned) })

	ours, theirs := s.histories()
	if len(ours) == 0 {
		return nil, cmp.Or(s.newerFormat(), errors.New("no disk has a root record that can be read; name more of the pool's disks"))
	}
	root := newest(ours).clone()
	if len(theirs) > 0 && !choose {
		return nil, fmt.Errorf("%w: %s and %s were written apart from each other, and cannot be merged. "+
			"Keep one by running lrcfs recover on one of its disks; lrcfs extract can first save files from the other",
			ErrTwoHistories, listPaths(ours), listPaths(theirs))
	}
	if len(theirs) > 0 {
		s.overrule(root, theirs)
	}
	s.dismissed = slices.DeleteFunc(slices.Clone(s.found), func(seen sighting) bool { return root.member(seen.label.Disk) != nil })
	s.drop(func(seen sighting) error {
		return cmp.Or(errIf(slices.Contains(root.Disowned, seen.label.Disk), errDisowned),
			errIf(root.member(seen.label.Disk) == nil, errFormer))
	})
	return root, nil
}

func newest(disks []sighting) *Root {
	return slices.MaxFunc(disks, func(a, b sighting) int { return compareAge(a.root, b.root) }).root
}

// histories splits the disks that have a root into those that agree with the first, and the rest.
func (s *search) histories() (ours, theirs []sighting) {
	for _, seen := range s.found {
		switch {
		case seen.root == nil:
		case slices.ContainsFunc(ours, func(o sighting) bool { return diverged(o.root, seen.root) }):
			theirs = append(theirs, seen)
		default:
			ours = append(ours, seen)
		}
	}
	return ours, theirs
}

// newerFormat reports a disk that claims a later format. Among a quorum that
// does not, that is just damage: an upgrade would have had to reach them.
func (s *search) newerFormat() error {
	for _, seen := range s.found {
		if seen.newer != nil {
			return fmt.Errorf("disk %s %w", seen.path(), seen.newer)
		}
	}
	for path, err := range s.failed {
		if errors.Is(err, ErrNewerFormat) {
			return fmt.Errorf("disk %s %w", path, err)
		}
	}
	return nil
}

func (p *Pool) seatAll(s *search) {
	root := p.Root()
	for _, m := range root.Members {
		p.seats[m.Number] = &seat{
			absence: cmp.Or(s.failed[string(m.Path)], errNotFound),
			since:   time.Now(), errors: m.Errors, unchecked: m.Unchecked,
		}
	}
	for _, seen := range s.found {
		m := root.member(seen.label.Disk)
		seat := p.seats[m.Number]
		seat.disk = seen.disk
		current := reflect.DeepEqual(seen.root, root)
		if !current || m.Out {
			seat.returned()
		}
		p.unspread = p.unspread || !current
	}
	p.contested = p.unspread || len(s.found) < len(root.Members)
	p.MeasureSpace()
}

// noteUnused keeps an eye on a named path that holds no member.
func (p *Pool) noteUnused(path string, why error) {
	if !slices.ContainsFunc(p.Members(), func(m Member) bool { return m.State == Missing && string(m.Path) == path }) {
		p.named = append(p.named, path)
		p.warnings = append(p.warnings, fmt.Sprintf("%s is not used (%v)", path, why))
	}
}

// hasQuorum reports whether the disks that were found, dismissed ones too, prove that no newer root exists.
func (s *search) hasQuorum(root *Root) bool {
	return root.isNewestAmong(slices.Concat(s.found, s.dismissed))
}

// admit decides whether the disks that are here may speak for the pool.
func (p *Pool) admit(s *search, opts Options) error {
	root := p.Root()
	if s.hasQuorum(root) {
		return nil
	}
	voters, read := root.voters(), root.holdersAmong(s.found)
	doubt := fmt.Sprintf("only %d of the %d disks that were last in use are here, and the others may hold newer data",
		countCommon(voters, read), len(voters))
	switch newer := s.newerFormat(); {
	case newer != nil:
		return newer
	case opts.ReadOnly:
	case opts.Degraded:
		root.fork(online(p.Members()))
		p.unspread, p.contested = false, true
	default:
		return fmt.Errorf("%w: %s. Missing: %s. Bring them back, mount with --read-only, or go on without them with --degraded",
			ErrNoQuorum, doubt, p.describeMissing())
	}
	p.warnings = append(p.warnings, doubt)
	return nil
}

func (p *Pool) describeMissing() string {
	var missing []string
	for _, m := range p.Members() {
		if m.State == Missing {
			missing = append(missing, fmt.Sprintf("%s (%v)", escape.Name(string(m.Path)), m.Reason))
		}
	}
	return strings.Join(missing, ", ")
}

func listPaths(disks []sighting) string {
	paths := make([]string, len(disks))
	for i, seen := range disks {
		paths[i] = escape.Name(seen.path())
	}
	return "[" + strings.Join(paths, ", ") + "]"
}

func errIf(condition bool, err error) error {
	if condition {
		return err
	}
	return nil
}
