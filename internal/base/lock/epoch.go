package lock

import "sync"

// An Epoch tracks the operations under way, so that a caller can wait for those that began
// earlier without holding up those that begin later, as a grace period of RCU does.
type Epoch struct {
	// Rank counts as held inside an operation, and is waited for by Wait.
	Rank Rank

	mu      sync.Mutex
	current *sync.WaitGroup
}

// A Section is one operation of an Epoch.
type Section struct {
	group *sync.WaitGroup
	hold  Hold
}

// Enter begins an operation. It never waits.
func (e *Epoch) Enter() Section {
	hold := e.Rank.Acquire()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.current == nil {
		e.current = new(sync.WaitGroup)
	}
	e.current.Add(1)
	return Section{group: e.current, hold: hold}
}

// Leave ends the operation.
func (s Section) Leave() {
	s.hold.Release()
	s.group.Done()
}

// Wait returns when every operation that began before the call has ended.
func (e *Epoch) Wait() {
	defer e.Rank.Acquire().Release()
	later := new(sync.WaitGroup)
	later.Add(1) // so that the next Wait covers the earlier operations too
	defer later.Done()

	e.mu.Lock()
	earlier := e.current
	e.current = later
	e.mu.Unlock()
	if earlier != nil {
		earlier.Wait()
	}
}
