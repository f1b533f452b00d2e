// Package simdisk simulates drives in memory, for tests that crash.
//
// It keeps only the promises of [disk.Device]. Syncing a file does not make its
// name durable, nor does syncing a directory make its files' bytes or its own
// name durable. Whatever was not synced may survive a power cut in any order,
// and file data in any mix of 512-byte sectors.
//
// Each drive draws its choices from the machine's seed, so the same calls on a
// drive give the same outcome, however those on other drives interleave.
package simdisk

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// ErrDead is what a Device returns after the crash that ended it.
var ErrDead = errors.New("simulated crash")

// Machine is a set of drives that crash together. It and its drives are safe
// for concurrent use. Under testing/synctest, make it inside the bubble.
type Machine struct {
	seed uint64

	mu         sync.Mutex // guards the drives too
	drives     map[string]*Drive
	jitter     time.Duration
	operations int
	crashes    int
	crashAt    int // the value of operations at which crash is due
	crash      func(*Drive)
}

// NewMachine returns a machine with no drives.
func NewMachine(seed uint64) *Machine {
	return &Machine{seed: seed, drives: map[string]*Drive{}}
}

// Add mounts an empty drive at path. It panics if there is one already.
func (m *Machine) Add(path string) *Drive {
	m.mu.Lock()
	defer m.mu.Unlock()
	path = filepath.Clean(path)
	if m.drives[path] != nil {
		panic("simdisk: two drives at " + path)
	}
	number := uint64(len(m.drives) + 1)
	d := &Drive{
		machine:  m,
		identity: disk.Identity{Path: path, MountPoint: path, Device: number},
		random:   rand.New(rand.NewPCG(m.seed, number)),
		tree:     tree{top: newDir()},
		capacity: DefaultCapacity,
	}
	d.changed.L = &m.mu
	m.drives[path] = d
	return d
}

// SetJitter adds up to so much to the time of every request. Under testing/synctest
// the seed then decides the order in which concurrent requests complete.
func (m *Machine) SetJitter(most time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.jitter = most
}

// Drive returns the drive at path, or nil.
func (m *Machine) Drive(path string) *Drive {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.drives[filepath.Clean(path)]
}

// Open is a [disk.Opener] that works across crashes.
func (m *Machine) Open(path string) (disk.Device, error) { return m.Process()(path) }

// Process returns a [disk.Opener] that dies at the next crash. Give it to code
// that reopens disks by itself, whose goroutines would otherwise outlive the crash.
func (m *Machine) Process() disk.Opener {
	openedIn := m.Crashes()
	return func(path string) (disk.Device, error) {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.crashes != openedIn {
			return nil, ErrDead
		}
		d := m.drives[filepath.Clean(path)]
		if d == nil {
			return nil, fmt.Errorf("no such directory: %w", fs.ErrNotExist)
		}
		return d.open()
	}
}

// PowerCut ends every open Device, frees the locks, and lets chance decide what
// becomes of everything unsynced. The faults set on the drives stay.
func (m *Machine) PowerCut() { m.crashNow((*Drive).losePower) }

// Kill is the death of the process: it ends every open Device and frees the
// locks. What was unsynced stays visible, and unsynced.
func (m *Machine) Kill() { m.crashNow((*Drive).endDevices) }

// PowerCutAfter arranges a PowerCut as the nth operation from now completes.
// It replaces any crash arranged before; n = 0 only cancels that.
func (m *Machine) PowerCutAfter(n int) { m.crashAfter(n, (*Drive).losePower) }

// KillAfter is like PowerCutAfter, for a Kill.
func (m *Machine) KillAfter(n int) { m.crashAfter(n, (*Drive).endDevices) }

// Operations counts the requests to all drives so far. See [Counters].
func (m *Machine) Operations() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.operations
}

// Crashes counts the power cuts and kills so far.
func (m *Machine) Crashes() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.crashes
}

func (m *Machine) crashNow(crash func(*Drive)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.crashDrives(crash)
}

func (m *Machine) crashAfter(n int, crash func(*Drive)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.crashAt, m.crash = m.operations+n, crash
}

func (m *Machine) countOperation() {
	m.operations++
	if m.operations == m.crashAt {
		m.crashDrives(m.crash)
	}
}

func (m *Machine) crashDrives(crash func(*Drive)) {
	m.crashes++
	m.crashAt = 0
	for _, d := range m.drives {
		crash(d)
	}
}
