package simulator

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// The main simulation heals the pool before other drives may fail. Here any drives are
// away at any mount, so a half-written root can hide, and turn up later.
func TestRootsNeverRollBackWhicheverDrivesAreAway(t *testing.T) {
	seeds := []uint64{17, 196, 1262, 1391, 1447} // each needs another rule of the quorum
	for seed := range uint64(*crashesFlag / 10) {
		seeds = append(seeds, *firstFlag+seed)
	}
	for _, seed := range seeds {
		synctest.Test(t, func(t *testing.T) {
			v := newVote(t, seed)
			for range 40 {
				v.mountOnce()
			}
			v.shuffleDrives()
			v.open(func(p *pool.Pool) {
				if err := p.Settle(); err != nil {
					t.Fatalf("seed %d: the pool opens, and cannot be written: %v", seed, err)
				}
			})
			if v.eachDrive((*simdisk.Drive).Return); !v.open(func(*pool.Pool) {}) {
				t.Fatalf("seed %d: with every drive back, there is no quorum", seed)
			}
			time.Sleep(time.Minute)
		})
	}
}

// A vote is a pool whose root holds one number, in place of a ceiling.
type vote struct {
	*rand.Rand
	t       *testing.T
	seed    uint64
	machine *simdisk.Machine
	paths   []string

	last     uint64
	possible []uint64 // the last that was confirmed, and those tried since
}

func newVote(t *testing.T, seed uint64) *vote {
	v := &vote{Rand: rand.New(rand.NewPCG(seed, 0)), t: t, seed: seed, machine: simdisk.NewMachine(seed)}
	v.machine.SetJitter(4 * time.Millisecond)
	for i := range 3 + v.IntN(3) {
		v.paths = append(v.paths, v.machine.Add(fmt.Sprint("/d", i)).Path())
	}
	code, err := lrc.Parse(fmt.Sprint("mirror:", len(v.paths)))
	if err == nil {
		_, err = pool.Create(v.machine.Open, v.paths, code, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func (v *vote) eachDrive(do func(*simdisk.Drive)) {
	for _, path := range v.paths {
		do(v.machine.Drive(path))
	}
}

func (v *vote) shuffleDrives() {
	v.eachDrive(func(d *simdisk.Drive) {
		if d.Return(); v.IntN(3) == 0 {
			d.Vanish()
		}
	})
}

func (v *vote) mountOnce() {
	v.shuffleDrives()
	v.open(func(p *pool.Pool) {
		v.machine.PowerCutAfter(1 + v.IntN(len(v.paths)<<(2+v.IntN(4))))
		for range 1 + v.IntN(3) {
			v.step(p)
		}
	})
}

func (v *vote) step(p *pool.Pool) {
	var err error
	switch v.IntN(4) {
	case 0:
		v.shuffleDrives()
		p.Probe()
		return
	case 1:
		err = p.Settle()
	default:
		v.last++
		v.possible = append(v.possible, v.last)
		err = p.Update(func(root *pool.Root) { root.InodeCeiling = v.last })
	}
	if err == nil {
		v.possible = []uint64{p.Root().InodeCeiling}
	}
}

// open runs use on the pool, if the drives that are here may speak for it, and then cuts the power.
func (v *vote) open(use func(*pool.Pool)) bool {
	defer v.machine.PowerCut()
	v.machine.PowerCutAfter(0)
	p, err := pool.Open(v.paths, pool.Options{Opener: v.machine.Process()})
	if errors.Is(err, pool.ErrForked) {
		v.t.Fatalf("seed %d: %v", v.seed, err)
	} else if err != nil {
		return false
	}
	defer p.Close()
	found := p.Root().InodeCeiling
	if v.possible == nil {
		v.last, v.possible = found, []uint64{found}
	}
	if !slices.Contains(v.possible, found) {
		v.t.Fatalf("seed %d: the root holds %d, and should hold one of %v", v.seed, found, v.possible)
	}
	use(p)
	return true
}
