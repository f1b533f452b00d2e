package segment

import (
	"sync/atomic"
	"time"
)

const idleAfter = 5 * time.Second

// idleTimer calls release once touch has not been called for a while. It then
// stays silent until the next touch.
type idleTimer struct {
	release        func()
	armed, touched atomic.Bool
}

func (t *idleTimer) touch() {
	t.touched.Store(true)
	if t.armed.CompareAndSwap(false, true) {
		time.AfterFunc(idleAfter, t.check)
	}
}

func (t *idleTimer) check() {
	if t.touched.Swap(false) {
		time.AfterFunc(idleAfter, t.check)
		return
	}
	t.armed.Store(false)
	t.release()
}
