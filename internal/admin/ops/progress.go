package ops

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

// progressInterval is the least time between two progress events of a task.
const progressInterval = 100 * time.Millisecond

// reportProgress returns a callback that sends a task's progress to listen, at most every progressInterval.
func reportProgress(listen api.Listener, task string) func(done, total int64) {
	throttle := rate.Sometimes{Interval: progressInterval}
	return func(done, total int64) {
		throttle.Do(func() {
			listen(api.Event{Progress: &api.Progress{Task: task, Done: done, Total: total}})
		})
	}
}
