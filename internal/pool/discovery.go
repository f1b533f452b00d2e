package pool

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// A discovery gathers the disks of one pool: those that the user named, then those
// that the roots remember.
type discovery struct {
	finder     *finder
	policy     *discoveryPolicy
	supervisor *supervisor
	began      time.Time
	woke       atomic.Bool // wakeMembers has been called

	found []labelledDisk
	// dismissed are former members. They are closed, but their roots still count as those of prior voters.
	dismissed []labelledDisk

	failed map[string]error // by path
	tried  map[string]bool
	rival  *Rival
}

func newDiscovery(opts Options) *discovery {
	policy := &discoveryPolicy{waitForAll: opts.WaitForAll}
	return &discovery{
		finder: &finder{opener: opts.Opener}, policy: policy, supervisor: newSupervisor(policy), began: time.Now(),
		failed: map[string]error{}, tried: map[string]bool{},
	}
}

func (s *discovery) releaseAll() { each(s.found, func(seen labelledDisk) { release(seen.disk) }) }

func (s *discovery) look(path string) (labelledDisk, error) {
	d, err := s.finder.open(path, s.supervisor)
	if err != nil {
		return labelledDisk{}, err
	}
	slow := time.AfterFunc(disk.Noticeable, func() {
		if s.policy.root.Load() == nil && !s.woke.Swap(true) {
			wakeMembers(s.finder.opener, d)
		}
	})
	defer slow.Stop()
	seen, err := inspectOrRelease(d)
	s.policy.root.CompareAndSwap(nil, seen.root)
	return seen, err
}

// lookAll looks at distinct paths, all at once.
func (s *discovery) lookAll(paths []string) ([]labelledDisk, []error) {
	disks, errs := make([]labelledDisk, len(paths)), make([]error, len(paths))
	var group sync.WaitGroup
	for i, path := range paths {
		group.Go(func() { disks[i], errs[i] = s.look(path) })
	}
	group.Wait()
	return disks, errs
}

// exhausted returns an error if a disk could not be opened because the process ran out of descriptors or memory.
// Such a disk must not be taken for missing.
func (s *discovery) exhausted() error {
	for path, err := range s.failed {
		if disk.Exhausted(err) {
			return fmt.Errorf("cannot open %s: %w; raise the limit of open files (ulimit -n), or free memory",
				path, err)
		}
	}
	return nil
}

func (s *discovery) run(paths []string) error {
	if err := s.lookAtNamed(paths); err != nil {
		return err
	}
	moves, copied, err := s.findMoves()
	if err != nil {
		return err
	}
	// Each root that turns up may remember members that the others do not.
	for before := 0; len(s.found) > before; {
		before = len(s.found)
		s.lookForRest(func(path string) string { return moved(path, moves) })
		if !copied { // the remembered paths lead to the original
			s.lookForRest(func(path string) string { return path })
		}
	}
	return nil
}

func (s *discovery) lookAtNamed(paths []string) error {
	if len(paths) == 0 {
		return errors.New("no disk is named; give the path of at least one")
	}
	if err := refuseRepeats(paths); err != nil {
		return err
	}
	disks, errs := s.lookAll(paths)
	for i, seen := range disks {
		if errs[i] != nil {
			s.failed[absolute(paths[i])] = errs[i]
			continue
		}
		s.found = append(s.found, seen)
		s.tried[seen.path()] = true
	}
	if err := s.exhausted(); err != nil {
		return err
	}
	if len(s.found) == 0 && errors.Is(errs[0], disk.ErrHung) {
		return fmt.Errorf("cannot read %s: %w; check its cable and the kernel's log, "+
			"or name another of the pool's disks", paths[0], errs[0])
	}
	if len(s.found) == 0 {
		return fmt.Errorf("%s is not a disk of a pool (%w); name one that is, or make a pool with lrcfs init",
			paths[0], errs[0])
	}
	for i, seen := range s.found {
		first := s.found[0]
		twin := s.found[slices.IndexFunc(s.found, func(o labelledDisk) bool { return o.label == seen.label })]
		switch {
		case seen.label.Pool != first.label.Pool:
			return fmt.Errorf("%s is a disk of another pool than %s; name the disks of one pool only",
				seen.path(), first.path())
		case twin.disk == s.found[i].disk:
		case twin.path() == seen.path():
			return errNamedTwice(seen.path())
		default:
			return errCopy(seen.path(), twin.path())
		}
	}
	return nil
}

// findMoves notes which directories the named disks have moved from and to, and
// whether the pool was copied rather than moved.
func (s *discovery) findMoves() (moves map[string]string, copied bool, err error) {
	moves = map[string]string{}
	var copyErr error
	stayed := false
	for _, seen := range s.found {
		old := seen.rememberedPath()
		// A server may have several names, and its address says nothing of the others'.
		if old == "" || address.Is(old) && address.Is(seen.path()) {
			continue
		}
		from, to := withoutCommonEnd(old, seen.path())
		if old == seen.path() || filepath.Dir(old) == filepath.Dir(seen.path()) {
			stayed = true
		} else {
			moves[from] = to
		}
		if old == seen.path() {
			continue
		}
		if original, err := s.look(old); err == nil {
			release(original.disk)
			if original.label == seen.label {
				copyErr = errCopy(seen.path(), old)
			}
		}
	}
	if stayed {
		return moves, false, copyErr
	}
	return moves, copyErr != nil, nil
}

func (s labelledDisk) rememberedPath() string {
	if s.root == nil || s.root.member(s.label.Disk) == nil {
		return ""
	}
	return string(s.root.member(s.label.Disk).Path)
}

func (s *discovery) lookForRest(where func(remembered string) string) {
	var paths []string
	for _, seen := range s.found {
		if seen.root == nil {
			continue
		}
		for _, m := range slices.Concat(seen.root.Members, seen.root.dismissedVoters()) {
			if path := where(string(m.Path)); path != "" && !s.tried[path] && s.failed[path] == nil && !s.has(m.ID) {
				s.tried[path] = true
				paths = append(paths, path)
			}
		}
	}
	disks, errs := s.lookAll(paths)
	for i, seen := range disks {
		switch {
		case errs[i] != nil:
			s.failed[paths[i]] = errs[i]
		case seen.label.Pool != s.found[0].label.Pool:
			s.reject(seen, errForeign)
		case s.has(seen.label.Disk):
			s.reject(seen, errDuplicate)
		default:
			s.found = append(s.found, seen)
		}
	}
}

func (s *discovery) has(id uuid.UUID) bool {
	return slices.ContainsFunc(s.found, func(seen labelledDisk) bool { return seen.label.Disk == id })
}

func (s *discovery) reject(seen labelledDisk, why error) {
	s.failed[seen.path()] = why
	release(seen.disk)
}

// drop rejects the disks for which why gives a reason.
func (s *discovery) drop(why func(labelledDisk) error) {
	var kept []labelledDisk
	for _, seen := range s.found {
		if err := why(seen); err != nil {
			s.reject(seen, err)
		} else {
			kept = append(kept, seen)
		}
	}
	s.found = kept
}
