package fs

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// maxLoopRaces bounds how often another process may take the free loop device first.
const maxLoopRaces = 100

// openEmptyLoop sets up a block device with nothing in it, which losetup lists under name.
// The kernel frees the device when its last user closes it.
func openEmptyLoop(name string) (*os.File, error) {
	control, err := os.OpenFile("/dev/loop-control", os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer control.Close()
	backing, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	defer func() { _ = unix.Close(backing) }()

	config := unix.LoopConfig{Fd: uint32(backing), Info: unix.LoopInfo64{Flags: unix.LO_FLAGS_AUTOCLEAR}}
	for races := 0; ; races++ {
		loop, err := configureFreeLoop(control, &config)
		lostRace := errors.Is(err, unix.EBUSY) || errors.Is(err, unix.ENXIO)
		if !lostRace || races == maxLoopRaces {
			return loop, err
		}
	}
}

func configureFreeLoop(control *os.File, config *unix.LoopConfig) (*os.File, error) {
	number, err := unix.IoctlRetInt(int(control.Fd()), unix.LOOP_CTL_GET_FREE)
	if err != nil {
		return nil, fmt.Errorf("find a free loop device: %w", err)
	}
	loop, err := os.OpenFile(fmt.Sprint("/dev/loop", number), os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	if err := unix.IoctlLoopConfigure(int(loop.Fd()), config); err != nil {
		return nil, errors.Join(fmt.Errorf("set up %s: %w", loop.Name(), err), loop.Close())
	}
	return loop, nil
}
