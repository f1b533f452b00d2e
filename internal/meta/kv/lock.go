package kv

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// lockDir makes dir if need be, and keeps other DBs out of it until the file is closed.
func lockDir(dir string) (heldFile, error) {
	if err := makeDir(dir); err != nil {
		return heldFile{}, unusable(fmt.Errorf("cannot make the index directory: %w", err))
	}
	lock, err := hold(filepath.Join(dir, lockFile), os.O_CREATE)
	if err != nil {
		return heldFile{}, fmt.Errorf("cannot use the index directory: %w", err)
	}
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = ErrBusy
		} else {
			err = unusable(err)
		}
		return heldFile{}, errors.Join(fmt.Errorf("%s: %w", dir, err), lock.Close())
	}
	return lock, nil
}

// makeDir reports a filesystem that has failed as such. MkdirAll says that its mount point exists.
func makeDir(dir string) error {
	err := os.MkdirAll(dir, 0o700)
	if errors.Is(err, unix.EEXIST) {
		if _, cause := os.Stat(dir); errors.Is(cause, unix.EIO) || errors.Is(cause, unix.ENOTCONN) {
			return cause
		}
	}
	return err
}

// Remove deletes dir and the index in it. It gives ErrBusy if that is open.
func Remove(dir string) error {
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(os.RemoveAll(dir), lock.Close())
}
