package fs

import (
	"fmt"
	"os"
	"slices"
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
	fatal := sigKILL
	if s.field("TracerPid") == "0" { // a debugger may swallow the others
		fatal |= (sigHUP | sigINT | sigQUIT | sigTERM) &^ s.signals("SigCgt")
	}
	return s.pending()&fatal != 0
}

// askedToEnd reports whether the thread has a signal to handle that means "stop". SIGHUP is not
// among them: a program that handles it usually reads its settings again, and goes on.
func (s procStatus) askedToEnd() bool { return s.pending()&(sigINT|sigQUIT|sigTERM) != 0 }

// inSyscall reports whether the thread is in one of some system calls. It says no for a thread
// in a page fault, and for one that we may not trace.
func (t thread) inSyscall(numbers ...int) bool {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/syscall", t))
	first, _, _ := strings.Cut(string(text), " ")
	number, err := strconv.Atoi(first)
	return err == nil && slices.Contains(numbers, number)
}
