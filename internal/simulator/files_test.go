package simulator

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/volume"
)

const (
	maxNames    = 8
	maxFileSize = 384 << 10
)

// Each of these changes is one transaction, so it adds one moment to the model.
func fileSteps() []step {
	return []step{
		{12, (*world).write}, {6, (*world).read}, {1, (*world).readWhileFreeing}, {6, (*world).sync}, {2, (*world).idle},
		{3, (*world).create}, {2, (*world).truncate}, {1, (*world).punch}, {1, (*world).clone},
		{1, (*world).link}, {2, (*world).rename}, {2, (*world).unlink}, {2, (*world).setXattr},
		{1, (*world).writeToNoFile},
	}
}

// change records what an operation did. One that a crash cut short may have done it.
func (w *world) change(what string, next tree, err error) {
	w.tell("%s: %v", what, err == nil)
	if w.succeeded(what, err) || w.crashed() {
		w.model.advance(next)
	}
}

func (w *world) anyName() string { return fmt.Sprint("f", w.random.IntN(maxNames)) }

// withFile runs do on a file. If there is none, it makes one instead.
func (w *world) withFile(do func(name string, f file)) {
	if now := w.model.now(); len(now) == 0 {
		w.create()
	} else {
		name := pick(w, now.names())
		do(name, now[name])
	}
}

// length is as often small as large.
func (w *world) length() int { return 1 + w.random.IntN(maxFileSize>>(2*w.random.IntN(5))) }

func (w *world) bytes(n int) []byte {
	data := make([]byte, 0, n+8)
	for len(data) < n {
		data = binary.LittleEndian.AppendUint64(data, w.random.Uint64())
	}
	return data[:n]
}

func resized(data []byte, size int) []byte {
	next := make([]byte, size)
	copy(next, data)
	return next
}

func overlaid(data, piece []byte, off int) []byte {
	next := resized(data, max(len(data), off+len(piece)))
	copy(next[off:], piece)
	return next
}

func (w *world) create() {
	name, next := w.anyName(), maps.Clone(w.model.now())
	if _, taken := next[name]; taken {
		return
	}
	attr, err := w.volume.Make(volume.Root, name, volume.NewFile{Mode: 0o644})
	if err == nil {
		if attr.Inode <= w.model.lastInode {
			w.fail("inode %d is handed out after %d was", attr.Inode, w.model.lastInode)
		}
		w.model.lastInode = attr.Inode
	}
	next[name] = file{inode: attr.Inode}
	w.change("create "+name, next, err)
}

func (w *world) write() {
	w.withFile(func(name string, f file) {
		piece := w.bytes(w.length())
		off := w.random.IntN(min(len(f.data)+5000, maxFileSize-len(piece)) + 1)
		_, err := w.volume.Write(f.inode, piece, int64(off), volume.WriteOptions{})
		f.data = overlaid(f.data, piece, off)
		w.change(fmt.Sprintf("write %d at %d of %s", len(piece), off, name), w.model.now().with(f), err)
	})
}

// writeToNoFile leaves bytes in a segment that no record refers to, as a writer does between its two steps.
func (w *world) writeToNoFile() {
	w.tell("write to no file")
	if _, err := w.volume.Write(1<<60, w.bytes(w.length()), 0, volume.WriteOptions{}); err == nil {
		w.fail("it succeeded")
	}
}

func (w *world) read() {
	w.withFile(func(name string, f file) {
		off := w.random.IntN(len(f.data) + 1)
		got := make([]byte, w.length())
		n, err := w.volume.Read(f.inode, got, int64(off))
		w.tell("read %d at %d of %s: %v", len(got), off, name, err == nil)
		if err != nil && !w.crashed() && !w.outage {
			w.fail("read: %v", err)
		}
		if want := f.data[off:min(off+len(got), len(f.data))]; err == nil && !bytes.Equal(got[:n], want) {
			w.fail("the read gave %d wrong bytes for %d", n, len(want))
		}
	})
}

// readWhileFreeing empties a file, and frees its segments, under a read that is slow to reach the drives.
func (w *world) readWhileFreeing() {
	w.withFile(func(name string, f file) {
		if w.seal(); w.crashed() || w.outage {
			return
		}
		for _, d := range w.drives {
			d.SetReadDelay(time.Second)
		}
		v, got, result := w.volume, make([]byte, len(f.data)), make(chan error)
		go func() {
			n, err := v.Read(f.inode, got, 0)
			got = got[:n]
			result <- err
		}()
		w.settle()
		for _, d := range w.drives {
			d.SetReadDelay(0)
		}
		want := f.data
		_, err := v.SetAttr(f.inode, volume.Change{Size: new(int64(0))})
		f.data = nil
		w.change("empty "+name+" under a read", w.model.now().with(f), err)
		w.succeeded("freeing", w.store.Committer.Reclaim())
		if w.succeeded("the read", <-result) && !bytes.Equal(got, want) {
			w.fail("the read gave %d wrong bytes for %d", len(got), len(want))
		}
	})
}

func (w *world) truncate() {
	w.withFile(func(name string, f file) {
		size := w.length() - 1
		_, err := w.volume.SetAttr(f.inode, volume.Change{Size: new(int64(size))})
		f.data = resized(f.data, size)
		w.change(fmt.Sprintf("truncate %s to %d", name, size), w.model.now().with(f), err)
	})
}

func (w *world) punch() {
	w.withFile(func(name string, f file) {
		off, length := w.random.IntN(len(f.data)+1), w.length()
		err := w.volume.Allocate(f.inode, int64(off), int64(length), volume.AllocateOptions{Zero: true, KeepSize: true})
		f.data = slices.Clone(f.data)
		clear(f.data[off:min(off+length, len(f.data))])
		w.change(fmt.Sprintf("punch %d at %d of %s", length, off, name), w.model.now().with(f), err)
	})
}

func (w *world) clone() {
	w.withFile(func(from string, source file) {
		w.withFile(func(to string, f file) {
			if f.inode == source.inode || len(source.data) == 0 {
				return
			}
			_, err := w.volume.Copy(source.inode, 0, f.inode, 0, int64(len(source.data)), volume.WriteOptions{})
			f.data = overlaid(f.data, source.data, 0)
			w.change("copy "+from+" over "+to, w.model.now().with(f), err)
		})
	})
}

// setXattr makes metadata in bulk, which brings on checkpoints.
func (w *world) setXattr() {
	w.withFile(func(name string, f file) {
		f.xattr = w.bytes(1 + w.random.IntN(64<<10))
		w.change("set an attribute of "+name, w.model.now().with(f),
			w.volume.SetXattr(f.inode, xattrName, f.xattr, volume.XattrOptions{}))
	})
}

func (w *world) link() {
	w.withFile(func(from string, f file) {
		to, next := w.anyName(), maps.Clone(w.model.now())
		if _, taken := next[to]; !taken {
			_, err := w.volume.Link(f.inode, volume.Root, to)
			next[to] = f
			w.change("link "+from+" as "+to, next, err)
		}
	})
}

func (w *world) rename() {
	w.withFile(func(from string, f file) {
		to, next := w.anyName(), maps.Clone(w.model.now())
		if next[to].inode == f.inode {
			return
		}
		orphan, err := w.volume.Rename(volume.Root, from, volume.Root, to, volume.RenameOptions{})
		delete(next, from)
		next[to] = f
		w.change("rename "+from+" to "+to, next, err)
		w.release(orphan)
	})
}

func (w *world) unlink() { w.withFile(func(name string, _ file) { w.unlinkName(name) }) }

func (w *world) unlinkName(name string) {
	next := maps.Clone(w.model.now())
	orphan, err := w.volume.Unlink(volume.Root, name)
	delete(next, name)
	w.change("unlink "+name, next, err)
	w.release(orphan)
}

func (w *world) release(orphan uint64) {
	if orphan != 0 {
		w.succeeded("release", w.volume.Release(orphan))
	}
}

func (w *world) sync() {
	err := w.volume.Sync()
	w.tell("sync: %v", err == nil)
	if w.succeeded("sync", err) {
		w.model.synced()
	}
}

// idle lets the timers work. On sound drives, six seconds are as good as a sync.
func (w *world) idle() {
	pause := pick(w, []time.Duration{5 * time.Millisecond, 100 * time.Millisecond, 2 * time.Second, 6 * time.Second, 36 * time.Second})
	w.tell("idle for %v", pause)
	time.Sleep(pause)
	if pause >= 6*time.Second && !w.crashed() && len(w.harmed) == 0 && !w.outage && !w.stalled {
		w.model.synced()
	}
}
