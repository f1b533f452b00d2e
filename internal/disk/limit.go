package disk

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// The process's limit on open files is divided as follows. The descriptors with the highest numbers are
// the headroom, which no disk may take, so that the index and sockets find some however busy the disks are.
// Below it, the process and each directory are allowed for, and half of the rest may hold cached readers.
const (
	headroom = 24
	// processFiles is the headroom, and what a process holds whatever its disks: the mount, the log, the index.
	processFiles = headroom + 40
	// WrittenFiles is how many files one disk usually has open for writing, at most.
	WrittenFiles = 4
	// directoryFiles adds the directory itself, a server's socket, and the files of a call under way.
	directoryFiles = WrittenFiles + 4
	// maxReaders bounds the descriptors that one directory keeps open for reading.
	maxReaders = 64
)

// A call that finds no descriptor tries again after each pause. The pauses add up to about 2 s.
const (
	firstPause   = time.Millisecond
	longestPause = 32 * time.Millisecond
	maxPauses    = 64
)

const raiseTheLimit = "raise the hard limit with ulimit -n, or with LimitNOFILE= in a systemd unit"

// NeedFiles returns an error that is [Exhausted] if the process may not hold count files open for its disks.
func NeedFiles(count int) error {
	if limit, need := fileLimit(), processFiles+count; limit < need {
		return &reason{fmt.Sprintf("these disks need %d open files, and this process may have only %d; %s",
			need, limit, raiseTheLimit), unix.EMFILE}
	}
	return nil
}

// fileLimit returns the soft limit, which the Go runtime has raised as far as it can.
func fileLimit() int {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// budget is global because the limit on open files is the whole process's.
var budget = fileBudget{caches: map[*readerCache]struct{}{}}

// fileBudget gives the directories equal shares of the readers that may be cached. A call
// therefore makes room by closing a file of its own disk, and never waits for another disk.
type fileBudget struct {
	share   atomic.Int64 // of each cache
	ceiling atomic.Int64 // the first descriptor of the headroom

	mu     sync.Mutex // taken before a cache's
	caches map[*readerCache]struct{}
}

func (b *fileBudget) join(c *readerCache) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.caches[c] = struct{}{}
	before := b.share.Load()
	b.divide()
	if b.share.Load() < before {
		b.shrinkAll(int(b.share.Load()))
	}
}

func (b *fileBudget) leave(c *readerCache) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.caches, c)
	b.divide()
}

// shed gives up all cached readers.
func (b *fileBudget) shed() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.divide()
	b.shrinkAll(0)
}

// divide works out each cache's share. It reads the limit anew, as prlimit can change it.
func (b *fileBudget) divide() {
	limit, directories := fileLimit(), max(len(b.caches), 1)
	spare := max(limit-processFiles-directories*directoryFiles, 0)
	b.share.Store(int64(min(spare/2/directories, maxReaders)))
	b.ceiling.Store(int64(limit - headroom))
}

func (b *fileBudget) shrinkAll(size int) {
	for c := range b.caches {
		c.shrink(size)
	}
}

// inHeadroom reports whether a new descriptor must be given back. The kernel hands
// out the lowest free number, so one in the headroom means that all others are in use.
func (b *fileBudget) inHeadroom(fd int) bool { return int64(fd) >= b.ceiling.Load() }

// withDescriptors repeats an attempt that finds no descriptor. A failed attempt
// must have closed what it opened, or waiting calls could starve one another.
func withDescriptors(attempt func() error) error {
	err := attempt()
	pause := firstPause
	for pauses := 0; outOfDescriptors(err); pauses++ {
		if pauses == maxPauses {
			return explainShortage(err)
		}
		budget.shed()
		time.Sleep(pause)
		pause = min(2*pause, longestPause)
		err = attempt()
	}
	return err
}

func outOfDescriptors(err error) bool {
	return errors.Is(err, unix.EMFILE) || errors.Is(err, unix.ENFILE)
}

func explainShortage(err error) error {
	if errors.Is(err, unix.ENFILE) {
		return &reason{"the machine has too many open files: close some, or raise fs.file-max with sysctl", err}
	}
	text := fmt.Sprintf("too many open files, as the process may have only %d: %s", fileLimit(), raiseTheLimit)
	return &reason{text, err}
}
