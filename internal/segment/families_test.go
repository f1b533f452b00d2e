package segment

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/lrc"
)

// severalSymbols are codes with more than one symbol in a cell. The second has nodes that are always zero.
var severalSymbols = []string{"clay:4,2", "clay:3,2", "mbr:5,3", "mbr-lrc:5,3,2,2"}

func TestEveryFamilyIsReadAndRebuiltAfterATolerableLoss(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	for _, family := range lrc.Families() {
		t.Run(family.Example, func(t *testing.T) {
			simulate(t, family.Example, 2, func(r *rig) {
				r.writeRows(1.3)
				expect(r, "requests of a small read", r.count(func() { r.expectRead(r.info.RowBytes()/2+9, 100) }).Requests, 1)
				expectSlice(r, "states", r.verify().States, make([]State, len(r.info.Fragments))...)

				lost := random.Perm(len(r.info.Fragments))[:r.info.Code.Tolerance()]
				slices.Sort(lost)
				r.unplug(lost...)
				r.expectAll()
				expectSlice(r, "rebuilt", r.rebuild(r.onSpares(lost...)).Done, lost...)
				for _, fragment := range lost {
					r.expectFile(r.spare(fragment), r.drives[fragment].Contents(testName))
				}
			})
		})
	}
}

func TestSeveralSymbolsAtEveryLength(t *testing.T) {
	for _, code := range severalSymbols {
		simulate(t, code, 3, func(r *rig) {
			row, stripe := r.info.RowBytes(), r.info.stripeBytes()
			for _, length := range []int64{1, payloadSize + 1, stripe, stripe + 1, row - 1, row, row + 1} {
				r.write(length)
				expect(r, code+" file size", int64(len(r.drives[0].Contents(testName))), r.info.FragmentSize())
				r.unplug(0, 1)
				r.expectAll()
				r.unplug()
			}
		})
	}
}

func TestDamageInEverySymbolOfSeveralIsReadAroundAndMended(t *testing.T) {
	for _, code := range severalSymbols {
		simulate(t, code, 8, func(r *rig) {
			r.writeRows(1)
			n, slots := len(r.info.Fragments), r.info.Code.Symbols()
			var originals [][]byte
			for fragment, drive := range r.drives[:n] {
				originals = append(originals, drive.Contents(testName))
				// No stripe is damaged on more than two disks.
				drive.BreakBlock(testName, r.offset(0, fragment%8))
				for slot := 1; slot < slots; slot++ {
					r.flip(0, slot*8+fragment%8, fragment)
				}
			}
			r.expectAll()
			v := r.verify()
			expectSlice(r, code+" states", v.States, slices.Repeat([]State{Flawed}, n)...)
			expectSlice(r, code+" lost", v.Lost)
			for fragment, original := range originals {
				r.rebuild(r.inPlace(fragment))
				r.expectFile(fragment, original)
			}
		})
	}
}

func TestClayStreamsWholeCells(t *testing.T) {
	const rows = 3
	simulate(t, "clay:4,2", 4, func(r *rig) {
		r.writeRows(rows)
		stream := func() {
			for off := int64(1000); off < r.info.Length; off += 10_000 {
				r.store.Load(r.info, off, min(10_000, r.info.Length-off))
				r.expectRead(off, min(10_000, r.info.Length-off))
			}
		}
		for _, absent := range [][]int{nil, {0}, {3}} {
			r.unplug(absent...)
			r.restart()
			r.expectRead(0, 1000)
			cost := r.count(stream)
			expect(r, "bytes", cost.BytesRead, rows*4*8*4*blockSize)
			if absent == nil {
				expect(r, "requests", cost.Requests, rows*4)
			}
		}
	})
}

func TestClayRepairReadsAQuarterOfEachOtherCell(t *testing.T) {
	blocks := SymbolBlocksFor(parse(t, "clay:8,4"))
	simulate(t, "clay:8,4", blocks, func(r *rig) {
		expect(r, "bytes in a symbol", blocks*blockSize, 16<<10)
		r.writeRows(1)
		// Each column of nodes has its own digit of the slot number, and so its own stride.
		for fragment, runs := range map[int]int64{0: 1, 5: 4, 11: 16} {
			r.unplug(fragment)
			before := r.drives[7].Counters().Requests
			const header = blockSize
			expect(r, "bytes read", r.rebuild(r.onSpares(fragment)).BytesRead, 11*(1<<20)/4+header)
			expect(r, "requests to one helper", r.drives[7].Counters().Requests-before, runs)
			r.expectFile(r.spare(fragment), r.drives[fragment].Contents(testName))
		}
	})
}
