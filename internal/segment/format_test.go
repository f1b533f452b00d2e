package segment

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"path"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
)

func TestGoldenFragments(t *testing.T) {
	simulate(t, "lrc:6,2,2", 4, func(r *rig) {
		r.writeRows(2.4)
		hash := sha256.New()
		for fragment := range r.info.Fragments {
			hash.Write(r.drives[fragment].Contents(testName))
		}
		expect(r, "the on-disk format", fmt.Sprintf("%x", hash.Sum(nil)),
			"071c045729b7ee89a1ab8d1addbe6823f7b040172cd5fcf5c12d16fd6f2efa6d")
	})
}

func TestFileNames(t *testing.T) {
	if got, want := FileName(0xabc123), "fragments/abc/0000000000abc123"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for _, id := range []uint64{0, 4096, 1<<64 - 1} {
		if got, ok := ParseFileName(path.Base(FileName(id))); !ok || got != id {
			t.Errorf("%d came back as %d, %v", id, got, ok)
		}
	}
	for _, base := range []string{"", "abc123", "0000000000ABC123", "0000000000abc123.new"} {
		if _, ok := ParseFileName(base); ok {
			t.Errorf("%q passes for a fragment", base)
		}
	}
}

func TestSymbolBlocksFor(t *testing.T) {
	for code, want := range map[string]int{"mirror:2": 256, "lrc:12,2,2": 256, "rs:16,4": 128, "rs:200,50": 16} {
		if got := SymbolBlocksFor(parse(t, code)); got != want {
			t.Errorf("%s: got %d blocks, want %d", code, got, want)
		}
	}
}

func TestCapacityIsTheMostThatFits(t *testing.T) {
	info := Info{Code: parse(t, "rs:3,2"), SymbolBlocks: 4}
	for size := int64(0); size < 20*blockSize; size += 1000 {
		info.Length = info.Capacity(size)
		fits := info.FragmentSize()
		info.Length++
		if fits > size || info.FragmentSize() <= size {
			t.Errorf("size %d: %d bytes take %d, and one more %d", size, info.Length-1, fits, info.FragmentSize())
		}
	}
}

func TestUnreadable(t *testing.T) {
	const p = payloadSize
	info := Info{Code: parse(t, "lrc:6,2,2"), SymbolBlocks: 2, Length: 13*p + 5, Lost: []Range{{6 * p, 7 * p}}}
	for _, c := range []struct {
		lost []int
		want []Range
	}{
		{[]int{0, 1, 2}, []Range{{6 * p, 7 * p}}},
		{[]int{1, 2, 6, 8, 9, 4}, []Range{{2 * p, 7 * p}, {13 * p, 13*p + 5}}},
		{[]int{0, 1, 2, 3, 4, 5}, []Range{{0, 13*p + 5}}},
	} {
		if got := info.Unreadable(c.lost); !slices.Equal(got, c.want) {
			t.Errorf("without %v: got %v, want %v", c.lost, got, c.want)
		}
	}
}

func TestUnknownFlagsAreRefusedNotRepaired(t *testing.T) {
	simulate(t, "mirror:2", smallBlock, func(r *rig) {
		r.writeRows(1)
		header := r.drives[0].Contents(testName)[:blockSize]
		header[flagsAt] = 1
		l := newLayout(testPool, r.info)
		l.filePlace(0, 0).seal(header)
		r.drives[0].Overwrite(testName, 0, header)

		_, err := r.store.Verify(r.Context(), r.info, disk.Foreground, nil)
		expect(r, "Verify refuses", errors.Is(err, ErrNewerFormat), true)
		_, err = r.store.Rebuild(r.Context(), r.info, r.inPlace(0), disk.Foreground, nil)
		expect(r, "Rebuild refuses", errors.Is(err, ErrNewerFormat), true)
	})
}

func FuzzParseHeader(f *testing.F) {
	l := newLayout(testPool, Info{Code: parse(f, "rs:2,1"), SymbolBlocks: 2, Length: 100})
	valid := make([]byte, blockSize)
	l.writeHeader(valid, l.row(0), 1, []uint64{1, 2, 3})
	f.Add(valid)
	f.Add(valid[:sumsAt])
	f.Add(make([]byte, blockSize))
	f.Fuzz(func(t *testing.T, block []byte) {
		sums, err := l.parseHeader(block, l.row(0), 1)
		if err != nil {
			return
		}
		again := make([]byte, blockSize)
		l.writeHeader(again, l.row(0), 1, sums)
		if used := sumsAt + 8*len(sums); !slices.Equal(again[:used], block[:used]) {
			t.Errorf("accepted %x, which is not %x", block[:used], again[:used])
		}
	})
}
