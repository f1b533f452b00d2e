package harness

import (
	"context"
	"fmt"
	"net"
	"net/rpc"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// blockCommand makes the test binary serve BlockDrives in place of running tests.
const blockCommand = "serve-block-drives"

const sectorSize = 4 * KiB

// An Order is a message from a BlockDrive to its server. Each call reads only the fields that it needs.
type Order struct {
	Image  string // the file that holds the drive's bytes
	Offset int64
	Delay  time.Duration
}

// A DriveRecord is what a BlockDrive has been through.
type DriveRecord struct {
	SpinUp   time.Time // when the drive began to wake from its latest sleep; zero while it sleeps on
	BadReads int       // requests that have met a bad sector
}

// blockServer shows each image as a FUSE file, for a loop device, and takes orders over a socket.
type blockServer struct {
	root fs.Inode

	mu     sync.Mutex
	drives map[string]*mechanism // by image
}

func serveBlockDrives(mountPoint, socket string) error {
	s := &blockServer{drives: map[string]*mechanism{}}
	if err := rpc.RegisterName("drive", s); err != nil {
		return err
	}
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return err
	}
	server, err := fs.Mount(mountPoint, &s.root, &fs.Options{MountOptions: fuse.MountOptions{
		DirectMount: true, DisableXAttrs: true, DisableSplice: true, MaxWrite: MiB,
	}})
	if err != nil {
		return err
	}
	go rpc.Accept(listener)
	server.Wait()
	return nil
}

// Connect shows an image, free of faults, as a new file, and returns the name of that file.
func (s *blockServer) Connect(order Order, name *string) error {
	image, err := os.OpenFile(order.Image, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	m := &mechanism{image: image}
	m.resumed.L = &m.mu
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drives[order.Image] = m
	*name = fmt.Sprint(filepath.Base(order.Image), ".", len(s.root.Children()))
	s.root.AddChild(*name, s.root.NewPersistentInode(context.Background(), m, fs.StableAttr{}), false)
	return nil
}

// change applies an order to its drive, and answers with the drive's record.
func (s *blockServer) change(order Order, record *DriveRecord, apply func(*mechanism)) error {
	s.mu.Lock()
	m := s.drives[order.Image]
	s.mu.Unlock()
	m.mu.Lock()
	defer m.mu.Unlock()
	apply(m)
	m.resumed.Broadcast()
	*record = m.record
	return nil
}

func (s *blockServer) Record(order Order, record *DriveRecord) error {
	return s.change(order, record, func(*mechanism) {})
}

func (s *blockServer) Sleep(order Order, record *DriveRecord) error {
	return s.change(order, record, func(m *mechanism) {
		m.spinUp, m.unflushed = order.Delay, false
		m.record.SpinUp = time.Time{}
	})
}

func (s *blockServer) Stall(order Order, record *DriveRecord) error {
	return s.change(order, record, func(m *mechanism) { m.stalled = true })
}

func (s *blockServer) Resume(order Order, record *DriveRecord) error {
	return s.change(order, record, func(m *mechanism) { m.stalled = false })
}

func (s *blockServer) Die(order Order, record *DriveRecord) error {
	return s.change(order, record, func(m *mechanism) { m.dead, m.stalled = true, false })
}

func (s *blockServer) Spoil(order Order, record *DriveRecord) error {
	return s.change(order, record, func(m *mechanism) { m.bad = append(m.bad, badSector{order.Offset, order.Delay}) })
}

type badSector struct {
	offset int64
	delay  time.Duration // of a read, before it fails
}

// mechanism is the server's side of one BlockDrive.
type mechanism struct {
	fs.Inode
	image *os.File

	head sync.Mutex // held for the whole of a request, so a slow request delays all the others

	mu        sync.Mutex
	resumed   sync.Cond
	spinUp    time.Duration // above zero while the drive sleeps
	stalled   bool
	dead      bool
	unflushed bool
	bad       []badSector
	record    DriveRecord
}

// serve acts out the drive's faults, and returns when the drive would answer.
func (m *mechanism) serve(offset int64, length int, write bool) syscall.Errno {
	m.head.Lock()
	defer m.head.Unlock()
	delay, errno := m.begin(offset, length, write)
	time.Sleep(delay)
	return errno
}

func (m *mechanism) begin(offset int64, length int, write bool) (delay time.Duration, errno syscall.Errno) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.stalled {
		m.resumed.Wait()
	}
	if m.dead {
		return 0, syscall.EIO
	}
	if m.spinUp > 0 {
		delay, m.spinUp = m.spinUp, 0
		m.record.SpinUp = time.Now()
	}
	met := func(s badSector) bool { return s.offset < offset+int64(length) && offset < s.offset+sectorSize }
	if write {
		m.unflushed = true
		m.bad = slices.DeleteFunc(m.bad, met) // a drive remaps a bad sector when it is written
	} else if i := slices.IndexFunc(m.bad, met); i >= 0 {
		m.record.BadReads++
		return delay + m.bad[i].delay, syscall.EIO
	}
	return delay, 0
}

func (m *mechanism) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	info, err := m.image.Stat()
	if err == nil {
		out.Mode, out.Size = 0o600, uint64(info.Size())
	}
	return fs.ToErrno(err)
}

func (m *mechanism) Open(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	return nil, fuse.FOPEN_DIRECT_IO, 0
}

func (m *mechanism) Read(_ context.Context, _ fs.FileHandle, p []byte, off int64) (fuse.ReadResult, syscall.Errno) {
	if errno := m.serve(off, len(p), false); errno != 0 {
		return nil, errno
	}
	return fuse.ReadResultFd(m.image.Fd(), off, len(p)), 0
}

func (m *mechanism) Write(_ context.Context, _ fs.FileHandle, p []byte, off int64) (uint32, syscall.Errno) {
	if errno := m.serve(off, len(p), true); errno != 0 {
		return 0, errno
	}
	n, err := m.image.WriteAt(p, off)
	return uint32(n), fs.ToErrno(err)
}

// Fsync is the drive's flush. With nothing to flush it neither wakes the drive nor waits for it:
// ext4 sends one for every sync on the machine, another test's too.
func (m *mechanism) Fsync(context.Context, fs.FileHandle, uint32) syscall.Errno {
	m.mu.Lock()
	needless := !m.unflushed && !m.dead
	m.unflushed = false
	m.mu.Unlock()
	if needless {
		return 0
	}
	return m.serve(0, 0, false)
}
