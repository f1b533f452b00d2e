package volume

import (
	"runtime"
	"testing"

	"github.com/lrcfs/lrcfs/internal/store"
	"github.com/lrcfs/lrcfs/lrc"
)

// Simulated disks allocate what they store, so this uses real directories.
func TestStreamsAllocateNoBuffers(t *testing.T) {
	const request, warmUp, measured = 1 << 20, 192, 96
	f := &fixture{t: t, disks: []string{t.TempDir(), t.TempDir(), t.TempDir()}}
	code, err := lrc.Parse("rs:2,1")
	f.must(err)
	_, err = store.Create(f.disks, store.CreateOptions{Code: code})
	f.must(err)
	f.Volume, err = Open(f.disks, Options{IndexDir: t.TempDir()})
	f.must(err)
	defer func() { f.must(f.Close()) }()
	file, err := f.Make(Root, "stream", NewFile{})
	f.must(err)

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
		if t.Logf("a %s of 1 MiB allocates %d bytes in %d objects", stream.name, bytes, objects); bytes > request/4 || objects > 80 {
			t.Fail()
		}
		f.must(f.Sync())
	}
}
