package fs

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	// hookTimeout is the shortest request timeout that the kernel takes. It looks for late
	// requests at the same interval, so it aborts a hook after once to twice this time.
	hookTimeout = 15 * time.Second
	// syncFSMinor is the protocol of Linux 6.18, the first to send SYNCFS to fuseblk.
	syncFSMinor = 45
	// hookBuffer is the least that the kernel lets a server read into.
	hookBuffer = 8192
)

var errOldKernel = errors.New("the kernel is older than Linux 6.18")

// A syncHook is a superblock whose only purpose is to hear of sync(2). The kernel tells
// no ordinary FUSE mount of that, but sends SYNCFS to a fuseblk one, and waits for the answer.
//
// The superblock is in no mount table and has no files. Only our descriptors keep it
// and its loop device, so both go with the process, however that ends.
type syncHook struct {
	connection *os.File
	mount      int
	// requests is closed when the connection has ended.
	requests chan []byte
}

func newSyncHook(name string) (*syncHook, error) {
	loop, err := openEmptyLoop(name)
	if err != nil {
		return nil, err
	}
	defer loop.Close()
	config, err := unix.Fsopen("fuseblk", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("fsopen fuseblk", err)
	}
	defer func() { _ = unix.Close(config) }()
	connection, err := unix.Open(fuseDevice, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, os.NewSyscallError("open "+fuseDevice, err)
	}
	mount, err := mountNowhere(config, loop.Name(), connection)
	if err != nil {
		return nil, errors.Join(err, unix.Close(connection))
	}
	h := &syncHook{connection: os.NewFile(uintptr(connection), fuseDevice), mount: mount, requests: make(chan []byte)}
	err = h.initialize()
	if err == nil {
		err = makeWritable(config)
	}
	go h.receive() // even after an error, as close waits for it
	if err != nil {
		h.close()
		return nil, err
	}
	return h, nil
}

// mountNowhere makes the superblock read-only, so that sync(2) passes it over until INIT has set the timeout.
func mountNowhere(config int, source string, connection int) (mount int, err error) {
	options := map[string]string{
		"source": source, "fd": strconv.Itoa(connection), "subtype": subtype + "-sync",
		"rootmode": strconv.FormatUint(unix.S_IFDIR, 8), "user_id": "0", "group_id": "0",
	}
	for name, value := range options {
		if err := unix.FsconfigSetString(config, name, value); err != nil {
			return 0, os.NewSyscallError("fsconfig "+name, err)
		}
	}
	if err := unix.FsconfigSetFlag(config, "ro"); err != nil {
		return 0, os.NewSyscallError("fsconfig ro", err)
	}
	if err := unix.FsconfigCreate(config); err != nil {
		return 0, os.NewSyscallError("fsconfig create", err)
	}
	mount, err = unix.Fsmount(config, unix.FSMOUNT_CLOEXEC, 0)
	return mount, os.NewSyscallError("fsmount", err)
}

func makeWritable(config int) error {
	if err := unix.FsconfigSetFlag(config, "rw"); err != nil {
		return os.NewSyscallError("fsconfig rw", err)
	}
	return os.NewSyscallError("fsconfig reconfigure", unix.FsconfigReconfigure(config))
}

// initialize answers INIT, and asks the kernel to abort the connection if a request goes unanswered.
func (h *syncHook) initialize() error {
	request := make([]byte, hookBuffer)
	if _, err := h.connection.Read(request); err != nil {
		return err
	}
	var in fuse.InitIn
	if _, err := binary.Decode(request, binary.NativeEndian, &in); err != nil {
		return fmt.Errorf("decode INIT: %w", err)
	}
	if in.Minor < syncFSMinor || in.Flags64()&fuse.CAP_REQUEST_TIMEOUT == 0 {
		return errOldKernel
	}
	body, err := binary.Append(nil, binary.NativeEndian, fuse.InitOut{
		Major: in.Major, Minor: syncFSMinor, Flags: fuse.CAP_INIT_EXT, Flags2: fuse.CAP_REQUEST_TIMEOUT >> 32,
		RequestTimeout: uint16(hookTimeout / time.Second),
	})
	if err != nil {
		return fmt.Errorf("encode the reply to INIT: %w", err)
	}
	_, err = h.connection.Write(encodeReply(in.Unique, fuse.OK, body))
	return err
}

func (h *syncHook) receive() {
	defer close(h.requests)
	for {
		request := make([]byte, hookBuffer)
		n, err := h.connection.Read(request)
		if err != nil {
			return
		}
		h.requests <- request[:n]
	}
}

// answer can only fail if nobody waits any more.
func (h *syncHook) answer(id uint64, status fuse.Status) {
	_, _ = h.connection.Write(encodeReply(id, status, nil))
}

// close lets go of every sync(2) that waits at the hook. The connection goes first: while
// it lasts, closing the mount would wait for those callers, and for an answer to DESTROY.
func (h *syncHook) close() {
	_ = h.connection.Close()
	for range h.requests {
		// The receiver ends only once its last request is taken.
	}
	_ = unix.Close(h.mount)
}
