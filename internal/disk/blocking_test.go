package disk

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"
)

func scratchFile(t *testing.T) int {
	t.Helper()
	f, err := os.Create(filepath.Join(t.TempDir(), "file"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return int(f.Fd())
}

// With one place to run, another goroutine gets in only if the call gives that place up. An
// ordinary call this short never does. The scheduler now and then prefers the caller all the same.
func TestOthersRunDuringACallToADrive(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const calls = 200
	fd, p, yielded := scratchFile(t), make([]byte, 1), 0
	for range calls {
		var ran atomic.Bool
		go ran.Store(true)
		if _, err := waitForDrive(unix.SYS_PREADV, fd, 0, p); err != nil {
			t.Fatal(err)
		}
		if ran.Load() {
			yielded++
		}
	}
	if yielded < calls/2 {
		t.Errorf("another goroutine ran during %d of %d calls", yielded, calls)
	}
}

func TestCallsToADriveTakeLargeOffsetsAndReportErrors(t *testing.T) {
	const off = 5<<30 + 3
	fd := scratchFile(t)
	if n, err := waitForDrive(unix.SYS_PWRITEV, fd, off, []byte("ab"), nil, []byte("cd")); n != 4 || err != nil {
		t.Fatalf("wrote %d bytes: %v", n, err)
	}
	p := make([]byte, 8)
	if n, err := unix.Pread(fd, p, off); err != nil || string(p[:n]) != "abcd" {
		t.Errorf("the file has %q: %v", p, err)
	}
	if n, err := waitForDrive(unix.SYS_PREADV, fd, off+1, p); err != nil || string(p[:n]) != "bcd" {
		t.Errorf("read %q: %v", p[:n], err)
	}
	if err := flush(unix.SYS_FDATASYNC, -1); !errors.Is(err, unix.EBADF) {
		t.Errorf("a sync of no file gave %v", err)
	}
}
