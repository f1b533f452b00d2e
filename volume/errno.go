package volume

import (
	"errors"
	"fmt"
	"syscall"
)

// withErrno gives err the errno that a caller should see. A bare errno is an
// answer about a file, and stands. One from deep in the pool is not: a fragment
// that is gone must read as EIO, never as ENOENT.
func withErrno(err error) error {
	_, bare := err.(syscall.Errno) //nolint:errorlint // Wrapped errnos are what this tells apart.
	if err == nil || bare || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EROFS) {
		return err
	}
	return fmt.Errorf("%w: %s", syscall.EIO, err.Error())
}
