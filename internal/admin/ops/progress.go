package ops

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// progressInterval is the least time between two progress events of a task.
const progressInterval = 100 * time.Millisecond

// reportProgress returns a callback that reports a task's progress, not too often.
func reportProgress(l api.Listener, task string) func(done, total int64) {
	often := rate.Sometimes{Interval: progressInterval}
	return func(done, total int64) {
		often.Do(func() { l(api.Event{Progress: &api.Progress{Task: task, Done: done, Total: total}}) })
	}
}
