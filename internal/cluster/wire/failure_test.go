package wire

import (
	"errors"
	"io/fs"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
)

func TestExhaustionCrossesTheNetwork(t *testing.T) {
	for errno, want := range map[syscall.Errno]bool{
		syscall.EMFILE: true, syscall.ENFILE: true, syscall.ENOMEM: true, syscall.EIO: false,
	} {
		plain := &fs.PathError{Op: "read", Path: "/d0: too many open files/f", Err: errno}
		for server, got := range map[string]error{
			"this version":            Decode(Encode(Explain(errno, "in other words"))),
			"without the kind for it": new(Failure).decode(plain.Error()),
		} {
			if disk.Exhausted(got) != want || errors.Is(got, syscall.EIO) == want || errors.Is(got, fs.ErrClosed) {
				t.Errorf("%v from a server (%s) arrives as %v", errno, server, errors.Unwrap(got))
			}
		}
	}
}
