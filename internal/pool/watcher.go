package pool

import (
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// A lookout looks at the paths of missing members. A look is never given up, so a drive that is slow
// to wake or to read its label is found in the end, and one that hangs holds a single thread.
// It belongs to whoever has the pool's turn to probe.
type lookout struct {
	finder  *finder
	pending map[string]chan glimpse
}

// A glimpse is the outcome of a look.
type glimpse struct {
	seen sighting
	err  error
}

// endlessWait is the supervisor of a disk that nobody is waiting for.
type endlessWait struct{}

func (endlessWait) Judge(*disk.Disk, time.Duration) disk.Verdict { return disk.Wait }

// lookAt returns what is at each path, or disk.ErrHung while a look goes on. It waits for
// the looks that it starts, up to disk.Deadline, and not for those of earlier calls.
func (l *lookout) lookAt(paths []string) []glimpse {
	l.abandon(func(path string) bool { return !slices.Contains(paths, path) })
	isNew := make([]bool, len(paths))
	for i, path := range paths {
		if isNew[i] = l.pending[path] == nil; isNew[i] {
			l.start(path)
		}
	}
	glimpses, deadline := make([]glimpse, len(paths)), time.Now().Add(disk.Deadline)
	for i, path := range paths {
		glimpses[i].err = disk.ErrHung
		if outcome := l.pending[path]; len(outcome) > 0 {
			glimpses[i] = <-outcome
		} else if !isNew[i] {
			continue
		} else {
			select {
			case glimpses[i] = <-outcome:
			case <-time.After(time.Until(deadline)):
				continue
			}
		}
		delete(l.pending, path)
	}
	return glimpses
}

func (l *lookout) start(path string) {
	outcome := make(chan glimpse, 1)
	l.pending[path] = outcome
	go func() {
		seen, err := l.finder.look(path, endlessWait{})
		outcome <- glimpse{seen, err}
	}()
}

// abandon has the looks at some paths close whatever they find.
func (l *lookout) abandon(unwanted func(path string) bool) {
	for path, outcome := range l.pending {
		if !unwanted(path) {
			continue
		}
		delete(l.pending, path)
		go func() {
			if g := <-outcome; g.err == nil {
				release(g.seen.disk)
			}
		}()
	}
}
