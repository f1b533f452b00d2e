package simulator

import (
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

const mebibyte = 1 << 20

// A rig is a pool on sound drives, for counting what it asks of them. It needs a synctest bubble.
type rig struct {
	t       *testing.T
	machine *simdisk.Machine
	drives  []*simdisk.Drive
	index   string
	made    int // files
	store   *store.Store
	*volume.Volume
}

// newRig makes drives of the given sizes in MiB, in turn, or else large ones.
func newRig(t *testing.T, codeName string, drives int, sizes ...int64) *rig {
	r := &rig{t: t, machine: simdisk.NewMachine(1), index: indexDir(t)}
	var paths []string
	for i := range drives {
		paths = append(paths, fmt.Sprint("/d", i))
		r.drives = append(r.drives, r.machine.Add(paths[i]))
	}
	code, err := lrc.Parse(codeName)
	r.must(err)
	_, err = store.Create(paths, store.CreateOptions{Code: code, Opener: r.machine.Open})
	r.must(err)
	for i := 0; len(sizes) > 0 && i < drives; i++ {
		r.drives[i].SetCapacity(sizes[i%len(sizes)] * mebibyte)
	}
	r.open()
	t.Cleanup(func() {
		r.must(r.Close())
		time.Sleep(time.Minute)
	})
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Error(err)
		runtime.Goexit()
	}
}

func (r *rig) open() {
	s, err := store.Open([]string{r.drives[len(r.drives)-1].Path()},
		store.Options{IndexDir: r.index, Opener: r.machine.Process()})
	r.must(err)
	r.store, r.Volume = s, store.Bind(new(volume.Volume), s)
}

// cool empties the caches, and lets the work of mounting end.
func (r *rig) cool() {
	r.must(r.Close())
	r.open()
	time.Sleep(10 * time.Second)
}

func (r *rig) put(inode uint64, off int64, length int) error {
	_, err := r.Write(inode, make([]byte, length), off, volume.WriteOptions{})
	return err
}

func (r *rig) repair() scrub.Report {
	report, err := scrub.Repair(r.t.Context(), r.Volume, scrub.Options{})
	r.must(err)
	return report
}

func (r *rig) spin() {
	for _, d := range r.drives {
		d.Spin()
	}
}

func (r *rig) create(count int) (inodes []uint64) {
	for range count {
		r.made++
		attr, err := r.Make(volume.Root, fmt.Sprint("file", r.made), volume.NewFile{})
		r.must(err)
		inodes = append(inodes, attr.Inode)
	}
	return inodes
}

// stream runs do on each MiB of the files, all files at once, and returns the bytes a second.
func (r *rig) stream(inodes []uint64, size int64, do func(inode uint64, p []byte, off int64) (int, error), end func() error) float64 {
	began := time.Now()
	var streams sync.WaitGroup
	for _, inode := range inodes {
		streams.Go(func() {
			p := make([]byte, mebibyte)
			for off := int64(0); off < size; off += mebibyte {
				_, err := do(inode, p, off)
				r.must(err)
			}
		})
	}
	streams.Wait()
	r.must(end())
	return float64(size) * float64(len(inodes)) / time.Since(began).Seconds()
}

func (r *rig) write(inodes []uint64, size int64) float64 {
	return r.stream(inodes, size, func(inode uint64, p []byte, off int64) (int, error) {
		return r.Write(inode, p, off, volume.WriteOptions{})
	}, r.Sync)
}

func (r *rig) read(inodes []uint64, size int64) float64 {
	return r.stream(inodes, size, r.Read, func() error { return nil })
}

// during returns what the drives did while work ran, in all and at most on one.
func (r *rig) during(work func()) (total simdisk.Counters, mostSyncs int64) {
	var before []simdisk.Counters
	for _, d := range r.drives {
		before = append(before, d.Counters())
	}
	work()
	for i, d := range r.drives {
		now := d.Counters()
		total.Requests += now.Requests - before[i].Requests
		total.BytesRead += now.BytesRead - before[i].BytesRead
		total.BytesWritten += now.BytesWritten - before[i].BytesWritten
		total.Syncs += now.Syncs - before[i].Syncs
		mostSyncs = max(mostSyncs, now.Syncs-before[i].Syncs)
	}
	return total, mostSyncs
}
