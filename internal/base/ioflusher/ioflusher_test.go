package ioflusher

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

// earlyKill stands in for the flag that takes a capability. The kernel keeps the two in one
// word, and passes them on alike.
var earlyKill = threadFlag{
	isSet: func() bool {
		policy, _ := unix.PrctlRetInt(unix.PR_MCE_KILL_GET, 0, 0, 0, 0)
		return policy == unix.PR_MCE_KILL_EARLY
	},
	set: func(on uintptr) error { return unix.Prctl(unix.PR_MCE_KILL, unix.PR_MCE_KILL_SET, on, 0, 0) },
}

func showsEarlyKill(t *testing.T, stat string) bool {
	t.Helper()
	const flagsField, pfMCEEarly = 6, 0x08000000
	flags, err := strconv.ParseUint(strings.Fields(stat[strings.LastIndex(stat, ")")+1:])[flagsField], 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	return flags&pfMCEEarly != 0
}

func TestEveryThreadGetsTheFlagAndNoChild(t *testing.T) {
	const inChild = "IOFLUSHER_TEST_CHILD"
	if os.Getenv(inChild) == "" {
		t.Setenv(inChild, "1")
		if out, err := exec.Command(os.Args[0], "-test.run="+t.Name()).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return
	}
	earlyKill.reexecWithFlag()

	var stat strings.Builder
	child := exec.Command("cat", "/proc/self/stat")
	child.Stdout = &stat
	if err := earlyKill.startWithout(child); err != nil {
		t.Fatal(err)
	}
	if err := child.Wait(); err != nil || showsEarlyKill(t, stat.String()) {
		t.Errorf("the child has the flag, or failed: %v", err)
	}

	const newThreads = 20
	var started sync.WaitGroup
	started.Add(newThreads)
	for range newThreads {
		go func() {
			runtime.LockOSThread()
			started.Done()
			<-t.Context().Done()
		}()
	}
	started.Wait()
	threads, _ := filepath.Glob("/proc/self/task/*/stat")
	if len(threads) < newThreads {
		t.Fatalf("only %d threads", len(threads))
	}
	for _, path := range threads {
		if stat, err := os.ReadFile(path); err != nil || !showsEarlyKill(t, string(stat)) {
			t.Errorf("%s lacks the flag: %v", path, err)
		}
	}
}
