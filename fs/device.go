package fs

import (
	"errors"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// maxSpin is how long to busy-poll for the next request before sleeping. A program that works through files sends
// its next request within that time, and waking a thread costs as much.
const maxSpin = 60 * time.Microsecond

// A device is the kernel's end of a mount. One goroutine at a time may receive from it.
type device struct {
	fd int
	// worthSpinning is whether the last request came soon enough to have been worth spinning for.
	worthSpinning bool
}

// receive waits for a request. It may busy-poll if idle, which says that no worker needs the core.
func (d *device) receive(buffer []byte, idle bool) ([]byte, error) {
	began := time.Now()
	spin := idle && d.worthSpinning && runtime.GOMAXPROCS(0) > 1
	for {
		n, err := unix.Read(d.fd, buffer)
		switch {
		case err == nil:
			d.worthSpinning = time.Since(began) < 2*maxSpin
			return buffer[:n], nil
		case errors.Is(err, unix.EINTR), errors.Is(err, unix.ENOENT): // the request was withdrawn
		case !errors.Is(err, unix.EAGAIN):
			return nil, err
		case spin && time.Since(began) < maxSpin:
			// The program may have been woken on this very core.
			_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
		default:
			d.hasRequest(forever)
		}
	}
}

// Timeouts for hasRequest, as for poll(2).
const (
	noWait  = 0
	forever = -1
)

func (d *device) hasRequest(timeout int) bool {
	n, _ := unix.Poll([]unix.PollFd{{Fd: int32(d.fd), Events: unix.POLLIN}}, timeout)
	return n > 0
}

// send answers a request. If the kernel rejects the reply, it fails the request itself.
func (d *device) send(reply []byte) error {
	_, err := unix.Write(d.fd, reply)
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV) {
		return nil // nobody waits for it any more
	}
	return err
}
