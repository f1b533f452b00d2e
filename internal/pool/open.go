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
	errDiverged  = errors.New("it was written apart from the other disks; " +
		"unmount, and choose a history with lrcfs recover")
	errNotFound = errors.New("it was not found")
)

// Options say how to open a pool.
type Options struct {
	ReadOnly bool
	// Degraded goes on without a quorum.
	Degraded bool
	// TakeOver takes the disks on other hosts from whoever has them.
	TakeOver bool
	// Choose settles a fork in favour of the branch on the first disk named. The disks of the other branch come
	// back as if they had been away, for they also hold the data from before the fork. The first Update overwrites
	// their roots.
	Choose bool
	// WaitForAll waits up to disk-timeout even for a disk that the others could do without.
	WaitForAll bool
	Opener     disk.Opener
	Logger     *slog.Logger
}

// Open finds and locks the disks of a pool, and follows their newest root. It writes nothing.
func Open(paths []string, opts Options) (_ *Pool, err error) {
	client := newClient(opts)
	if opts.Opener == nil {
		opts.Opener = client.Open
	}
	s := newDiscovery(opts)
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
		s = newDiscovery(opts)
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
	p := newPool(s, root, opts)
	p.attachFound(s)
	for _, path := range paths {
		if why := s.failed[absolute(path)]; why != nil {
			p.noteUnused(absolute(path), why)
		}
	}
	if err := p.checkQuorum(s, opts); err != nil {
		return nil, err
	}
	p.supervisor.setPolicy(poolPolicy{p.table})
	p.prober.releaseOffline()
	return p, nil
}

// newPool joins the parts of a pool. No member is attached yet.
func newPool(s *discovery, root *Root, opts Options) *Pool {
	log := cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	table := &memberTable{states: map[uint32]*memberState{}}
	table.root.Store(root)
	return &Pool{
		finder:     s.finder,
		supervisor: s.supervisor,
		readOnly:   opts.ReadOnly,
		rival:      s.rival,
		wentAround: s.wentAround(),
		table:      table,
		roots:      &rootWriter{table: table, log: log},
		prober: &prober{
			table:      table,
			supervisor: s.supervisor,
			health:     healthChecker{table: table, log: log, readOnly: opts.ReadOnly},
			log:        log,
			rejected:   map[string]time.Time{},
			watcher:    pathWatcher{finder: s.finder, pending: map[string]chan lookResult{}},
		},
	}
}

// claim finds the disks and locks them.
func (s *discovery) claim(paths []string) error {
	if err := s.run(paths); err != nil {
		return err
	}
	return s.lock()
}

// lock locks the disks, and reads their roots again: the last holder may have written since.
func (s *discovery) lock() error {
	// Every process locks in the same order, so that of two that race, one gets all the disks.
	byPath := slices.SortedFunc(slices.Values(s.found), func(a, b labelledDisk) int {
		return strings.Compare(a.path(), b.path())
	})
	for _, seen := range byPath {
		if err := seen.disk.Lock(); errors.Is(err, disk.ErrLocked) {
			return fmt.Errorf("disk %s is %w; unmount the pool, or wait for the command that is using it",
				seen.path(), err)
		} else if err != nil {
			s.failed[seen.path()] = err
		}
	}
	errs := make([]error, len(s.found))
	var group sync.WaitGroup
	for i, seen := range s.found {
		group.Go(func() {
			again, err := inspect(seen.disk)
			errs[i] = err
			if err == nil {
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
	s.drop(func(seen labelledDisk) error { return s.failed[seen.path()] })
	return s.exhausted()
}

func (s *discovery) newestRoot(choose bool) (*Root, error) {
	var disowned []uuid.UUID
	for _, seen := range s.found {
		if seen.root != nil {
			disowned = append(disowned, seen.root.Disowned...)
		}
	}
	s.drop(func(seen labelledDisk) error { return errIf(slices.Contains(disowned, seen.label.Disk), errDisowned) })

	ours, theirs := s.branches()
	if len(ours) == 0 {
		if err := s.newerFormat(); err != nil {
			return nil, err
		}
		return nil, errors.New("no disk has a root record that can be read; name more of the pool's disks")
	}
	root := newest(ours).clone()
	if len(theirs) > 0 && !choose {
		return nil, fmt.Errorf("%w: %s and %s were written apart from each other, and cannot be merged. "+
			"Keep one by running lrcfs recover on one of its disks; lrcfs extract can first save files from the other",
			ErrForked, listPaths(ours), listPaths(theirs))
	}
	if len(theirs) > 0 {
		s.discardBranch(root, theirs)
	}
	s.dismissed = slices.DeleteFunc(slices.Clone(s.found), func(seen labelledDisk) bool {
		return root.member(seen.label.Disk) != nil
	})
	s.drop(func(seen labelledDisk) error {
		if slices.Contains(root.Disowned, seen.label.Disk) {
			return errDisowned
		}
		return errIf(root.member(seen.label.Disk) == nil, errFormer)
	})
	return root, nil
}

func newest(disks []labelledDisk) *Root {
	return slices.MaxFunc(disks, func(a, b labelledDisk) int { return compareAge(a.root, b.root) }).root
}

// branches splits the disks that have a root into those on the same branch as the first, and the rest.
func (s *discovery) branches() (ours, theirs []labelledDisk) {
	for _, seen := range s.found {
		switch {
		case seen.root == nil:
		case slices.ContainsFunc(ours, func(o labelledDisk) bool { return diverged(o.root, seen.root) }):
			theirs = append(theirs, seen)
		default:
			ours = append(ours, seen)
		}
	}
	return ours, theirs
}

// newerFormat reports a disk that claims a later format. Callers ignore the claim if a quorum has the present
// format: an upgrade would have reached that quorum, so the claim is damage.
func (s *discovery) newerFormat() error {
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

// attachFound fills the table with the root's members and the disks that were found for them.
func (p *Pool) attachFound(s *discovery) {
	root := p.Root()
	for _, m := range root.Members {
		p.table.add(m.Number, &memberState{
			whyMissing: cmp.Or(s.failed[string(m.Path)], errNotFound),
			since:      time.Now(), errors: m.Errors, unchecked: m.Unchecked,
		})
	}
	for _, seen := range s.found {
		m := root.member(seen.label.Disk)
		current := reflect.DeepEqual(seen.root, root)
		p.table.update(m.Number, func(state *memberState) {
			state.disk = seen.disk
			if !current || m.Out {
				state.noteReturn()
			}
		})
		if !current {
			p.roots.unpublished = true
		}
	}
	p.roots.contested = p.roots.unpublished || len(s.found) < len(root.Members)
	p.MeasureSpace()
}

// noteUnused warns of a named path that holds no member, and has probes look there for missing members.
func (p *Pool) noteUnused(path string, why error) {
	if !slices.ContainsFunc(p.Members(), func(m Member) bool { return m.State == Missing && string(m.Path) == path }) {
		p.prober.named = append(p.prober.named, path)
		p.warnings = append(p.warnings, fmt.Sprintf("%s is not used (%v)", path, why))
	}
}

// hasQuorum reports whether the disks that were found, dismissed ones too, prove that no newer root exists.
func (s *discovery) hasQuorum(root *Root) bool {
	return root.isNewestAmong(slices.Concat(s.found, s.dismissed))
}

// checkQuorum refuses a pool without a quorum, unless opts allow that. With Degraded, it records a fork.
func (p *Pool) checkQuorum(s *discovery, opts Options) error {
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
		p.roots.unpublished, p.roots.contested = false, true
	default:
		return fmt.Errorf("%w: %s. Missing: %s. "+
			"Bring them back, mount with --read-only, or go on without them with --degraded",
			ErrNoQuorum, doubt, describeMissing(p.Members()))
	}
	p.warnings = append(p.warnings, doubt)
	return nil
}

func describeMissing(members []Member) string {
	var missing []string
	for _, m := range members {
		if m.State == Missing {
			missing = append(missing, fmt.Sprintf("%s (%v)", escape.Name(string(m.Path)), m.Reason))
		}
	}
	return strings.Join(missing, ", ")
}

func listPaths(disks []labelledDisk) string {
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
