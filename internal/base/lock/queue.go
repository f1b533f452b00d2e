// Package lock provides the locks that may be held across I/O, and checks their order.
// In the engine, a sync.Mutex is never held across I/O, and nothing here is taken while one is held.
package lock

import "sync"

// A Queue is a lock that serves its waiters in order, so none starves behind a slow disk.
// Unlike a wait for a sync.Mutex, a wait for a Queue lets the clock of testing/synctest run on.
// The zero value is unlocked, and has no place in the lock order.
type Queue struct {
	Rank Rank

	once sync.Once
	held chan struct{}
	hold Hold
}

// Lock waits until the lock is the caller's.
func (q *Queue) Lock() {
	q.once.Do(func() { q.held = make(chan struct{}, 1) })
	hold := q.Rank.Acquire()
	q.held <- struct{}{}
	q.hold = hold
}

// Unlock passes the lock to the next waiter.
func (q *Queue) Unlock() {
	q.hold.Release()
	<-q.held
}
