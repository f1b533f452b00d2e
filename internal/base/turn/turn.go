// Package turn provides the lock that may be held across I/O.
package turn

import "sync"

// A Turn serves its waiters in order, so none starves behind a slow disk. Unlike a
// wait for a mutex, a wait for it lets the clock of testing/synctest run on.
// The zero value is free.
type Turn struct {
	once sync.Once
	held chan struct{}
}

// Take waits until the turn is the caller's.
func (t *Turn) Take() {
	t.once.Do(func() { t.held = make(chan struct{}, 1) })
	t.held <- struct{}{}
}

// Release passes the turn on.
func (t *Turn) Release() { <-t.held }
