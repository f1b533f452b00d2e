package store

import "sync"

// users tracks the reads and appends under way, so that one can wait for those
// that began earlier without holding up those that begin later.
type users struct {
	mu     sync.Mutex
	recent *sync.WaitGroup
}

// enter counts the caller in until it calls Done. Meanwhile it must not wait for a commit.
func (u *users) enter() *sync.WaitGroup {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.recent == nil {
		u.recent = new(sync.WaitGroup)
	}
	u.recent.Add(1)
	return u.recent
}

// wait returns when all who entered before the call have left.
func (u *users) wait() {
	later := new(sync.WaitGroup)
	later.Add(1) // so that the next wait covers the earlier ones too
	defer later.Done()
	u.mu.Lock()
	earlier := u.recent
	u.recent = later
	u.mu.Unlock()
	if earlier != nil {
		earlier.Wait()
	}
}
