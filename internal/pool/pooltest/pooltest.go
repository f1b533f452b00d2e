// Package pooltest gives tests an open pool on simulated drives.
package pooltest

import (
	"fmt"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// A Rig is a pool that is closed when its test ends. Under testing/synctest, make it inside the bubble.
type Rig struct {
	testing.TB
	Machine *simdisk.Machine
	Paths   []string // /d0, /d1 and so on, by member number
	// Pool is replaced by Reopen.
	Pool *pool.Pool
	// ReadOnly is how Reopen opens it.
	ReadOnly bool
}

// New makes a pool of so many drives. The seed decides what a power cut leaves.
func New(tb testing.TB, seed uint64, code string, drives int) *Rig {
	tb.Helper()
	r := &Rig{TB: tb, Machine: simdisk.NewMachine(seed)}
	for i := range drives {
		r.Paths = append(r.Paths, fmt.Sprint("/d", i))
		r.Machine.Add(r.Paths[i])
	}
	_, err := pool.Create(r.Machine.Open, r.Paths, Code(tb, code), 0)
	r.Must(err)
	r.open()
	tb.Cleanup(func() { r.Pool.Close() })
	return r
}

// Code parses the name of a code.
func Code(tb testing.TB, name string) *lrc.Code {
	tb.Helper()
	code, err := lrc.Parse(name)
	if err != nil {
		tb.Fatal(err)
	}
	return code
}

// Must ends the test if err is not nil.
func (r *Rig) Must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// Drive returns the drive of a member.
func (r *Rig) Drive(member uint32) *simdisk.Drive { return r.Machine.Drive(r.Paths[member]) }

// Reopen closes the pool, which writes nothing, and opens it as the next process would.
func (r *Rig) Reopen() {
	r.Helper()
	r.Pool.Close()
	r.open()
}

func (r *Rig) open() {
	r.Helper()
	p, err := pool.Open(r.Paths, pool.Options{ReadOnly: r.ReadOnly, Opener: r.Machine.Process()})
	r.Must(err)
	r.Pool = p
}
