package simulator

import (
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

const (
	// moment is how long the pool may take to act on what a drive has told it: until
	// its next probe, and for that probe to ask the medium.
	moment = 3 * time.Second
	// A call that takes longer than heldUp may keep the pool from acting meanwhile.
	heldUp = 100 * time.Millisecond
)

// A witness stands between one process and the drives, and notes what the drives have
// told it. That is all that the pool can know of faults, and so all that it must know.
type witness struct {
	machine     *simdisk.Machine
	opener      disk.Opener
	diskTimeout time.Duration

	mu         sync.Mutex
	running    map[*call]bool
	lastHeldUp time.Time
	failing    map[*simdisk.Drive]time.Time // since the first error that no success has followed
	reads      map[*simdisk.Drive]map[string][]reading
}

type call struct {
	drive *simdisk.Drive
	began time.Time
}

// A reading is what came of one read of a file.
type reading struct {
	at         time.Time
	first, end int      // the blocks asked for
	sums       []uint32 // of the blocks that were delivered
	atEdge     bool     // it was of the file's first or last block alone
	failed     bool     // with EIO, and not for want of a file or of its end
}

func newWitness(machine *simdisk.Machine, diskTimeout time.Duration) *witness {
	return &witness{
		machine: machine, opener: machine.Process(), diskTimeout: diskTimeout,
		running: map[*call]bool{},
		failing: map[*simdisk.Drive]time.Time{},
		reads:   map[*simdisk.Drive]map[string][]reading{},
	}
}

// forget drops what a drive has said, as it is about to change.
func (w *witness) forget(d *simdisk.Drive) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.failing, d)
	delete(w.reads, d)
}

// knowsOut reports whether a drive is of no use, and the pool has had time to see that.
func (w *witness) knowsOut(d *simdisk.Drive) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for c := range w.running {
		if c.drive == d && time.Since(c.began) > w.diskTimeout+moment {
			return true
		}
	}
	since, failing := w.failing[d]
	return failing && w.isDue(since) && (!d.Works() || d.ReadableBlocks("label") == nil)
}

// knowsBad reports whether a read has met a bad block of a file as that block is now,
// and the pool has had time to see that.
func (w *witness) knowsBad(d *simdisk.Drive, name string, blocks [][]byte, index int) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.ContainsFunc(w.reads[d][name], func(r reading) bool {
		switch delivered := index-r.first < len(r.sums); {
		case index < r.first || index >= r.end || !w.isDue(r.at):
			return false
		case index >= len(blocks):
			return !delivered && !r.failed
		case blocks[index] == nil:
			return r.failed
		case r.atEdge:
			return false // a checkup reads such a block to see that the drive answers, and cannot judge its bytes
		default:
			return delivered && r.sums[index-r.first] == crc32.Checksum(blocks[index], castagnoli)
		}
	})
}

// isDue reports whether the pool has had a moment since it was told, with no drive holding it up.
// Drives that keep holding it up are an excuse for twice the disk-timeout. It needs the lock.
func (w *witness) isDue(told time.Time) bool {
	if time.Since(told) > 2*w.diskTimeout {
		return true
	}
	for c := range w.running {
		if time.Since(c.began) > heldUp {
			return false
		}
	}
	return time.Since(told) > moment && time.Since(w.lastHeldUp) > moment
}

// isBusy reports whether any drive has a call in hand.
func (w *witness) isBusy() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.running) > 0
}

// isBusyWith reports whether one of the drives has a call in hand.
func (w *witness) isBusyWith(drives []*simdisk.Drive) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for c := range w.running {
		if slices.Contains(drives, c.drive) {
			return true
		}
	}
	return false
}

// watch runs a call that the cache may answer, so that its success says nothing of the drive.
func (w *witness) watch(d *simdisk.Drive, do func() error) error {
	c := &call{d, time.Now()}
	w.mu.Lock()
	w.running[c] = true
	w.mu.Unlock()
	err := do()
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.running, c)
	if time.Since(c.began) > heldUp {
		w.lastHeldUp = time.Now()
	}
	if errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EROFS) {
		w.noteFailure(d)
	}
	return err
}

// watchMedium runs a call that only the medium can answer.
func (w *witness) watchMedium(d *simdisk.Drive, do func() error) error {
	err := w.watch(d, do)
	if err == nil || errors.Is(err, io.EOF) {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.failing, d)
	}
	return err
}

// watchPresence runs a call that fails if the drive is not at its path.
func (w *witness) watchPresence(d *simdisk.Drive, do func() error) error {
	err := w.watch(d, do)
	if errors.Is(err, fs.ErrNotExist) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.noteFailure(d)
	}
	return err
}

// noteFailure needs the lock.
func (w *witness) noteFailure(d *simdisk.Drive) {
	if _, already := w.failing[d]; !already {
		w.failing[d] = time.Now()
	}
}

func (w *witness) noteRead(d *simdisk.Drive, name string, p []byte, off int64, n int, err error) {
	r := reading{at: time.Now(), first: int(off / blockSize), failed: errors.Is(err, syscall.EIO)}
	r.end = r.first + len(p)/blockSize
	r.atEdge = r.end-r.first == 1 && (r.first == 0 || r.end == len(d.ReadableBlocks(name)))
	for block := range slices.Chunk(p[:n], blockSize) {
		r.sums = append(r.sums, crc32.Checksum(block, castagnoli))
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.reads[d] == nil {
		w.reads[d] = map[string][]reading{}
	}
	w.reads[d][name] = append(w.reads[d][name], r)
}

func (w *witness) noteReplaced(d *simdisk.Drive, name string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.reads[d], name)
}

// open is the process's disk.Opener.
func (w *witness) open(path string) (disk.Device, error) {
	d := watchedDevice{witness: w, drive: w.machine.Drive(path)}
	err := w.watchPresence(d.drive, func() (err error) {
		d.Device, err = w.opener(path)
		return err
	})
	if err != nil {
		return nil, err
	}
	return d, nil
}

type watchedDevice struct {
	disk.Device
	witness *witness
	drive   *simdisk.Drive
}

func (d watchedDevice) Probe(marker string) error {
	return d.witness.watchPresence(d.drive, func() error { return d.Device.Probe(marker) })
}

func (d watchedDevice) Space() (space disk.Space, err error) {
	err = d.witness.watch(d.drive, func() (err error) {
		space, err = d.Device.Space()
		return err
	})
	return space, err
}

func (d watchedDevice) List(dir string) (entries []disk.Entry, err error) {
	err = d.witness.watch(d.drive, func() (err error) {
		entries, err = d.Device.List(dir)
		return err
	})
	return entries, err
}

func (d watchedDevice) Mkdir(dir string) error {
	return d.witness.watch(d.drive, func() error { return d.Device.Mkdir(dir) })
}

func (d watchedDevice) SyncDir(dir string) error {
	return d.witness.watchMedium(d.drive, func() error { return d.Device.SyncDir(dir) })
}

func (d watchedDevice) Remove(name string) error {
	return d.witness.watch(d.drive, func() error { return d.Device.Remove(name) })
}

func (d watchedDevice) Rename(from, to string) error {
	defer d.witness.noteReplaced(d.drive, to)
	return d.witness.watch(d.drive, func() error { return d.Device.Rename(from, to) })
}

func (d watchedDevice) ReadAt(name string, p []byte, off int64) (n int, err error) {
	err = d.witness.watchMedium(d.drive, func() (err error) {
		n, err = d.Device.ReadAt(name, p, off)
		return err
	})
	// An error says nothing of a block if the whole drive is out, or this Device has ended.
	if d.drive.Works() && !errors.Is(err, simdisk.ErrDead) && !errors.Is(err, fs.ErrClosed) {
		d.witness.noteRead(d.drive, name, p, off, n, err)
	}
	return n, err
}

func (d watchedDevice) Create(name string) (disk.File, error) {
	defer d.witness.noteReplaced(d.drive, name)
	f := watchedFile{device: d}
	err := d.witness.watch(d.drive, func() (err error) {
		f.File, err = d.Device.Create(name)
		return err
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

type watchedFile struct {
	disk.File
	device watchedDevice
}

func (f watchedFile) WriteAt(off int64, pieces ...[]byte) error {
	return f.device.witness.watch(f.device.drive, func() error { return f.File.WriteAt(off, pieces...) })
}

func (f watchedFile) Sync() error {
	return f.device.witness.watchMedium(f.device.drive, f.File.Sync)
}
