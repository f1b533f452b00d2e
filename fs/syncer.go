package fs

import (
	"log/slog"
	"slices"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// renewInterval leaves a busy process most of hookTimeout to renew a hook in.
const renewInterval = hookTimeout / 3

// A syncer commits a volume whenever anyone calls sync(2), and has the caller wait for that.
//
// The whole machine shares sync(2), so the wait must end even if this process is stopped,
// and no goroutine runs. Only the kernel can see to that: it aborts a hook that leaves a request
// unanswered for hookTimeout. When the process runs again, it makes a new hook.
//
// A commit may rightly take longer than that, while drives spin up. But sync(2) visits
// superblocks from the oldest to the newest, including those that are made meanwhile.
// So a syncer whose callers still wait makes a new hook, and closes the old one. The callers
// move on to the new hook, where the timeout starts again. A commit that outlasts limit
// counts as stuck, and until it returns no caller is kept waiting.
//
// FUSE_HAS_SYNCFS would bring SYNCFS to the mount's own connection. It is left off, because
// the only way to free sync(2) from a stopped process would then be to abort the mount.
type syncer struct {
	name       string // of the loop device's backing file
	commit     func()
	limit      func() time.Duration
	renewEvery time.Duration
	logger     *slog.Logger

	committed chan *syncCall
	closing   chan struct{}
	closed    chan struct{}

	// Only run's goroutine uses the fields below.
	hook  *syncHook // nil if the kernel aborted the last one, and no other could be made
	calls []*syncCall
}

// A syncCall is one sync(2), with its commit. It is kept until both have ended.
type syncCall struct {
	caller    thread
	state     callerState
	request   uint64 // while atHook
	deadline  time.Time
	committed bool
}

type callerState int

const (
	atHook callerState = iota
	betweenHooks
	released
)

func (s *syncer) start() (err error) {
	if s.hook, err = newSyncHook(s.name); err != nil {
		return err
	}
	s.committed, s.closing, s.closed = make(chan *syncCall), make(chan struct{}), make(chan struct{})
	go s.run()
	return nil
}

// close commits once more, for those who call sync(2) after umount(8), and waits for all commits.
func (s *syncer) close() {
	close(s.closing)
	<-s.closed
}

func (s *syncer) run() {
	defer close(s.closed)
	closing := s.closing
	var renewal <-chan time.Time
	for closing != nil || slices.ContainsFunc(s.calls, func(c *syncCall) bool { return !c.committed }) {
		var requests <-chan []byte
		if s.hook != nil {
			requests = s.hook.requests
		}
		if s.hook != nil && !s.anyAtHook() {
			renewal = nil
		} else if renewal == nil {
			renewal = time.After(s.renewEvery)
		}
		select {
		case request, connected := <-requests:
			if connected {
				s.serve(request)
			} else {
				s.replaceAborted()
			}
		case call := <-s.committed:
			call.committed = true
		case <-renewal:
			renewal = nil
			s.renew()
		case <-closing:
			closing = nil
			s.commitInBackground()
		}
		s.releaseDue()
	}
	if s.hook != nil {
		s.hook.close()
	}
}

func (s *syncer) anyAtHook() bool {
	return slices.ContainsFunc(s.calls, func(c *syncCall) bool { return c.state == atHook })
}

func (s *syncer) serve(request []byte) {
	switch opcode(request) {
	case opSyncFS:
		s.accept(requestID(request), callerOf(request))
	case opInterrupt:
		// sync(2) has no way to report EINTR, so only a caller that will never return may go early.
		for _, call := range s.calls {
			if call.state == atHook && call.request == interruptedID(request) && call.caller.status().dying() {
				s.release(call)
			}
		}
	default:
		s.hook.answer(requestID(request), fuse.ENOSYS)
	}
}

func (s *syncer) accept(request uint64, caller thread) {
	var call *syncCall
	i := slices.IndexFunc(s.calls, func(c *syncCall) bool { return c.state == betweenHooks && c.caller == caller })
	switch {
	case i >= 0:
		call = s.calls[i]
	case s.stuck():
		s.hook.answer(request, fuse.EIO)
		return
	default:
		call = s.begin(caller)
	}
	call.state, call.request = atHook, request
}

func (s *syncer) begin(caller thread) *syncCall {
	call := &syncCall{caller: caller, deadline: time.Now().Add(s.limit())}
	s.calls = append(s.calls, call)
	go func() {
		s.commit()
		s.committed <- call
	}()
	return call
}

// commitInBackground starts a commit that no caller waits for.
func (s *syncer) commitInBackground() {
	call := s.begin(0)
	call.state = released
}

// stuck reports whether any commit has outlasted its limit.
func (s *syncer) stuck() bool {
	return slices.ContainsFunc(s.calls, func(c *syncCall) bool { return !c.committed && time.Now().After(c.deadline) })
}

func (s *syncer) releaseDue() {
	stuck := s.stuck()
	for _, call := range s.calls {
		switch {
		case call.state == atHook && call.committed:
			s.release(call)
		case call.state == atHook && stuck:
			s.logger.Error("sync(2) goes on without this pool, whose commit has outlasted disk-timeout")
			s.release(call)
		case call.state == betweenHooks && time.Now().After(call.deadline):
			call.state = released // the caller was killed before it reached the new hook
		}
	}
	s.calls = slices.DeleteFunc(s.calls, func(c *syncCall) bool { return c.state == released && c.committed })
}

func (s *syncer) release(call *syncCall) {
	s.hook.answer(call.request, fuse.OK)
	call.state = released
}

// renew moves the callers that wait to a new hook.
func (s *syncer) renew() {
	next, err := newSyncHook(s.name)
	if err != nil {
		if s.hook != nil {
			s.logger.Warn("sync(2) may go on before this pool has committed", "error", err)
		}
		return
	}
	if s.hook != nil {
		s.hook.close()
	}
	s.hook = next
	for _, call := range s.calls {
		if call.state == atHook {
			call.state = betweenHooks
		}
	}
}

// replaceAborted replaces a hook that the kernel aborted because this process did not answer in time. The callers
// of sync(2) have gone on without their commit, so it starts one.
func (s *syncer) replaceAborted() {
	for _, call := range s.calls {
		call.state = released
	}
	s.commitInBackground()
	aborted := s.hook
	var err error
	s.hook, err = newSyncHook(s.name)
	aborted.close()
	s.logger.Warn("sync(2) went on without this pool, whose process did not answer in time")
	if err != nil {
		s.logger.Warn("sync(2) does not reach this pool for now", "error", err)
	}
}
