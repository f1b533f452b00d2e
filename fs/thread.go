package fs

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// A thread is the id of a thread that made a request.
type thread uint32

// A procStatus is the text of /proc/TID/status. It is empty if the thread cannot be seen.
type procStatus string

func (t thread) status() procStatus {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", t))
	return procStatus(text)
}

func (s procStatus) field(name string) string {
	_, rest, _ := strings.Cut(string(s), "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(value)
}

// A signalSet has bit n-1 for signal n.
type signalSet uint64

const (
	sigHUP  signalSet = 1 << (unix.SIGHUP - 1)
	sigINT  signalSet = 1 << (unix.SIGINT - 1)
	sigQUIT signalSet = 1 << (unix.SIGQUIT - 1)
	sigKILL signalSet = 1 << (unix.SIGKILL - 1)
	sigTERM signalSet = 1 << (unix.SIGTERM - 1)
)

func (s procStatus) signals(name string) signalSet {
	set, _ := strconv.ParseUint(s.field(name), 16, 64)
	return signalSet(set)
}

// pending returns the signals that the thread will act on when it leaves the kernel.
func (s procStatus) pending() signalSet {
	return (s.signals("SigPnd") | s.signals("ShdPnd")) &^ s.signals("SigBlk") &^ s.signals("SigIgn")
}

// dying reports whether the thread will end without seeing the result of its call.
// The kernel turns most fatal signals into a pending SIGKILL.
func (s procStatus) dying() bool {
	return s.pending()&^s.signals("SigCgt")&(sigKILL|sigHUP|sigINT|sigQUIT|sigTERM) != 0
}
