package pool

import (
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// A pathWatcher looks for disks at the paths of missing members. A look has no timeout, so a drive that is slow to
// spin up is found in the end, and a drive that hangs holds a single thread. The prober's lock guards it.
type pathWatcher struct {
	finder  *finder
	pending map[string]chan lookResult
}

// A lookResult is the labelled disk at a path, or why there is none.
type lookResult struct {
	seen labelledDisk
	err  error
}

// endlessWait is the supervisor of a disk that nobody is waiting for.
type endlessWait struct{}

func (endlessWait) Judge(*disk.Disk, time.Duration) disk.Verdict { return disk.Wait }

// lookAt returns what is at each path, or disk.ErrHung while a look goes on. It waits for
// the looks that it starts, up to disk.Deadline, and not for those of earlier calls.
func (w *pathWatcher) lookAt(paths []string) []lookResult {
	w.abandon(func(path string) bool { return !slices.Contains(paths, path) })
	isNew := make([]bool, len(paths))
	for i, path := range paths {
		isNew[i] = w.pending[path] == nil
		if isNew[i] {
			w.start(path)
		}
	}
	results, deadline := make([]lookResult, len(paths)), time.Now().Add(disk.Deadline)
	for i, path := range paths {
		results[i].err = disk.ErrHung
		outcome := w.pending[path]
		switch {
		case len(outcome) > 0:
			results[i] = <-outcome
		case !isNew[i]:
			continue
		default:
			select {
			case results[i] = <-outcome:
			case <-time.After(time.Until(deadline)):
				continue
			}
		}
		delete(w.pending, path)
	}
	return results
}

func (w *pathWatcher) start(path string) {
	outcome := make(chan lookResult, 1)
	w.pending[path] = outcome
	go func() {
		seen, err := w.finder.look(path, endlessWait{})
		outcome <- lookResult{seen, err}
	}()
}

// abandon forgets the looks at unwanted paths, and closes any disk that they go on to find.
func (w *pathWatcher) abandon(unwanted func(path string) bool) {
	for path, outcome := range w.pending {
		if !unwanted(path) {
			continue
		}
		delete(w.pending, path)
		go func() {
			if g := <-outcome; g.err == nil {
				release(g.seen.disk)
			}
		}()
	}
}
