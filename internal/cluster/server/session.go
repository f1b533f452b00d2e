package server

import (
	"context"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/cluster/wire"
	"github.com/lrcfs/lrcfs/internal/disk"
)

const maxFiles = 1024 // open for writing, in one session

var errEnded = wire.Explain(fs.ErrClosed, "its server has restarted, or has ended the session")

// A session is one client's use of one disk.
type session struct {
	id     uint64
	export *export
	device disk.Device
	client string

	ctx    context.Context // ends with the session, and says why
	cancel context.CancelCauseFunc
	busy   sync.RWMutex // shared by the calls that are in the device
	locked atomic.Bool

	recording  sync.Mutex
	unrecorded *claim // the epoch, until the disk has taken it

	mu       sync.Mutex
	files    map[uint64]disk.File
	lastFile uint64
}

func newSession(id uint64, e *export, device disk.Device) *session {
	s := &session{id: id, export: e, device: device, files: map[uint64]disk.File{}}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	return s
}

func (s *session) use(fn func() error) error {
	s.busy.RLock()
	defer s.busy.RUnlock()
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	return fn()
}

// end returns once no call of the session can touch the disk any more. It may be repeated.
func (s *session) end(why error) {
	s.cancel(why)
	s.busy.Lock()
	defer s.busy.Unlock()
	s.closeFiles()
	s.device.Close()
}

func (s *session) create(name string) (handle uint64, err error) {
	file, err := s.device.Create(name)
	if err != nil {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.files) >= maxFiles {
		file.Close()
		return 0, wire.Explain(syscall.EMFILE,
			fmt.Sprintf("the session has %d files open, and may open no more", maxFiles))
	}
	s.lastFile++
	s.files[s.lastFile] = file
	return s.lastFile, nil
}

func (s *session) withFile(handle uint64, fn func(disk.File) error) error {
	s.mu.Lock()
	file := s.files[handle]
	s.mu.Unlock()
	if file == nil {
		return errInvalid("file %d is not open", handle)
	}
	return fn(file)
}

func (s *session) closeFile(handle uint64) error {
	return s.withFile(handle, func(file disk.File) error {
		s.mu.Lock()
		delete(s.files, handle)
		s.mu.Unlock()
		return file.Close()
	})
}

func (s *session) closeFiles() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, file := range s.files {
		file.Close()
	}
	clear(s.files)
}

func errInvalid(format string, args ...any) error {
	return wire.Explain(fs.ErrInvalid, fmt.Sprintf(format, args...))
}
