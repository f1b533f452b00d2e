package datalog

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const readSize = 128 << 10

func TestTheDisksAreReadAheadOfAStreamAndNotOfRandomReads(t *testing.T) {
	for name, c := range map[string]struct {
		reads      []int64
		prefetches bool
	}{
		"stream": {[]int64{0, 1, 2, 3, 4, 5, 6, 7}, true},
		"random": {[]int64{40, 0, 60, 20, 50, 10, 70, 30}, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				for range 10 {
					r.write(2, MaxAppend)
				}
				r.seal()
				bytesRead := func() (total int64) {
					synctest.Wait()
					for member := range uint32(5) {
						total += r.Drive(member).Counters().BytesRead
					}
					return total
				}
				before := bytesRead()
				for _, n := range c.reads {
					_, err := r.Read(2, make([]byte, readSize), n*readSize, r.find)
					r.Must(err)
				}
				got, asked := bytesRead()-before, int64(len(c.reads)*readSize)
				if c.prefetches && got < 2*asked || !c.prefetches && got > asked+asked/4 {
					t.Errorf("the disks gave %d bytes for reads of %d", got, asked)
				}
			})
		})
	}
}

func TestStreamsShareABudgetAndFetchNothingTwice(t *testing.T) {
	for _, streams := range []int64{1, 8} {
		synctest.Test(t, func(t *testing.T) {
			const end = 40 << 20
			var a ReadAhead
			fetched := make([]int64, streams)
			for off := int64(0); off < end; off += readSize {
				for i := range fetched {
					ahead, _ := a.InFile(uint64(2+i), off^readSize, readSize) // the kernel swaps neighbours
					if ahead.End == 0 {
						continue
					}
					if fetched[i] > 0 && ahead.Start != fetched[i] {
						t.Fatalf("%v is fetched after all up to %d", ahead, fetched[i])
					}
					fetched[i] = ahead.End
				}
			}
			share := min(maxAhead, aheadBudget/streams)
			if lead := fetched[0] - end; lead > share || lead < share-minAheadStep {
				t.Errorf("one of %d streams is fetched %d bytes ahead, want about %d", streams, lead, share)
			}
		})
	}
}

type cacheLog []string

func (c *cacheLog) Load(_ segment.Info, off, _ int64)     { *c = append(*c, fmt.Sprint("load ", off)) }
func (c *cacheLog) Prefetch(_ segment.Info, off, _ int64) { *c = append(*c, fmt.Sprint("fetch ", off)) }

func TestSmallFilesReadInTheOrderOfTheirSegmentAreAStream(t *testing.T) {
	var a ReadAhead
	var got cacheLog
	info := segment.Info{ID: 1, Code: pooltest.Code(t, "rs:2,1"), SymbolBlocks: 4}
	a.InSegment(&got, info, segment.Range{Start: 0, End: 100}, false)
	a.InSegment(&got, info, segment.Range{Start: 500, End: 600}, false)
	a.InSegment(&got, info, segment.Range{Start: 100, End: 200}, false)
	a.InSegment(&got, info, segment.Range{Start: 200, End: 300}, true) // its file's extents say what is next
	if want := []string{"load 100", "fetch 200", "load 200"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
