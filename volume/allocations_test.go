// The race detector makes sync.Pool drop objects at random, so counts under it are not ours.
//go:build !race

package volume

import (
	"runtime"
	"testing"
)

// What a stream allocates is for its disk requests, and these reads and writes need none.
func TestRequestsWithinACellAllocateNothing(t *testing.T) {
	const request, warmUp, measured = 4096, 4, 200
	f, file := newFileOnRealDisks(t)
	p := make([]byte, request)
	check := func(name string, do func(off int64) (int, error)) {
		var off int64
		next := func() {
			_, err := do(off)
			f.must(err)
			off += request
		}
		for range warmUp {
			next()
		}
		if objects := testing.AllocsPerRun(measured, next); objects > 0 {
			t.Errorf("a %s allocates %v objects", name, objects)
		}
	}
	check("write", func(off int64) (int, error) { return f.Write(file.Inode, p, off, WriteOptions{}) })
	f.must(f.store().Committer.Seal())
	check("read", func(off int64) (int, error) { return f.Read(file.Inode, p, off) })
}

func TestStreamsAllocateNoBuffers(t *testing.T) {
	const request, warmUp, measured = 1 << 20, 192, 96
	f, file := newFileOnRealDisks(t)
	p := make([]byte, request)
	for _, stream := range []struct {
		name string
		do   func(off int64) (int, error)
	}{
		{"write", func(off int64) (int, error) { return f.Write(file.Inode, p, off, WriteOptions{}) }},
		{"read", func(off int64) (int, error) { return f.Read(file.Inode, p, off) }},
	} {
		var before, after runtime.MemStats
		for i := range int64(warmUp + measured) {
			if i == warmUp {
				runtime.ReadMemStats(&before)
			}
			_, err := stream.do(i * request)
			f.must(err)
		}
		runtime.ReadMemStats(&after)
		bytes, objects := (after.TotalAlloc-before.TotalAlloc)/measured, (after.Mallocs-before.Mallocs)/measured
		if t.Logf("a %s of 1 MiB allocates %d bytes in %d objects", stream.name, bytes, objects); bytes > request/4 ||
			objects > 48 {
			t.Fail()
		}
		f.must(f.Sync())
	}
}
