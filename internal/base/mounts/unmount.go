package mounts

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// ErrBusy means that a process has a file open, or its working directory, in the mount.
var ErrBusy = errors.New("in use")

const (
	// staleTimeout is how long Stale waits for an answer.
	staleTimeout = 3 * time.Second
	// Unmount retries a busy mount after firstBusyDelay, and doubles the delay while it is below maxBusyDelay.
	firstBusyDelay = 10 * time.Millisecond
	maxBusyDelay   = 500 * time.Millisecond
)

// Stale reports whether the mount's daemon has died. A daemon that takes
// longer than a few seconds to answer counts as alive.
func (m Mount) Stale() bool {
	answer := make(chan error, 1)
	go func() { answer <- unix.Statfs(m.Point, new(unix.Statfs_t)) }()
	select {
	case err := <-answer:
		return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
	case <-time.After(staleTimeout):
		return false
	}
}

// Unmount removes the mount unless it is in use. It does not wait for the daemon.
func (m Mount) Unmount() error {
	// A process that has just ended may hold its files for a moment longer.
	err := m.remove(0, "-u")
	for delay := firstBusyDelay; errors.Is(err, ErrBusy) && delay < maxBusyDelay; delay *= 2 {
		time.Sleep(delay)
		err = m.remove(0, "-u")
	}
	return err
}

// Detach removes the mount even if it is in use.
func (m Mount) Detach() error {
	return m.remove(unix.MNT_DETACH, "-uz")
}

func (m Mount) remove(flags int, helperFlags string) error {
	err := unix.Unmount(m.Point, flags|unix.UMOUNT_NOFOLLOW)
	switch {
	case errors.Is(err, unix.EBUSY):
		return ErrBusy
	case !errors.Is(err, unix.EPERM):
		return err
	}
	helper, err := Helper()
	if err != nil {
		return err
	}
	command := exec.Command(helper, helperFlags, "--", m.Point)
	command.Env = append(os.Environ(), "LC_ALL=C")
	output, err := command.CombinedOutput()
	switch complaint := strings.TrimSpace(string(output)); {
	case err == nil:
		return nil
	case strings.HasSuffix(complaint, "busy"):
		return ErrBusy
	default:
		return fmt.Errorf("%s (%w)", complaint, err)
	}
}

// Helper returns the path of the setuid program through which ordinary users mount and unmount.
func Helper() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("fusermount3 is not installed, and only root can do without it: install the fuse3 package")
}
