package repair

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
)

// maxEdits is how many segments can be checked or rebuilt at once.
const maxEdits = 8

// segmentLocks admits up to maxEdits callers, each to another segment, or else one caller that excludes them all.
type segmentLocks struct {
	slots *semaphore.Weighted

	mu   sync.Mutex
	busy map[uint64]chan struct{} // closed when the segment is unlocked
}

func newSegmentLocks() *segmentLocks {
	return &segmentLocks{slots: semaphore.NewWeighted(maxEdits), busy: map[uint64]chan struct{}{}}
}

func (l *segmentLocks) lockAll(ctx context.Context) (unlock func(), err error) {
	return acquire(ctx, l.slots, maxEdits, lockorder.Segments)
}

func (l *segmentLocks) lock(ctx context.Context, id uint64) (unlock func(), err error) {
	releaseSlot, err := acquire(ctx, l.slots, 1, lockorder.Segments)
	if err != nil {
		return nil, err
	}
	done := make(chan struct{})
	for other := l.claim(id, done); other != nil; other = l.claim(id, done) {
		select {
		case <-other:
		case <-ctx.Done():
			releaseSlot()
			return nil, ctx.Err()
		}
	}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.busy, id)
		close(done)
		releaseSlot()
	}, nil
}

// claim returns nil if the segment is now the caller's, or else what to wait for.
func (l *segmentLocks) claim(id uint64, done chan struct{}) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if other := l.busy[id]; other != nil {
		return other
	}
	l.busy[id] = done
	return nil
}

// acquire takes part of a semaphore that has a place in the lock order.
func acquire(ctx context.Context, s *semaphore.Weighted, weight int64, rank lock.Rank) (release func(), err error) {
	hold := rank.Acquire()
	if err := s.Acquire(ctx, weight); err != nil {
		hold.Release()
		return nil, err
	}
	return func() {
		hold.Release()
		s.Release(weight)
	}, nil
}
