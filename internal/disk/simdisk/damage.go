package simdisk

import (
	"fmt"
	"time"
)

// Files returns the names of all files on the drive, directory by directory.
func (d *Drive) Files() (names []string) {
	d.locked(func() {
		walk(".", d.tree.top, func(name string, n *node) {
			if !n.isDir() {
				names = append(names, name)
			}
		})
	})
	return names
}

// mustFind panics, so that a test cannot pass because its damage missed.
func (d *Drive) mustFind(name string) slot {
	s, err := d.tree.file(name)
	if err != nil {
		panic(fmt.Sprintf("simdisk: %s/%s: %v", d.Path(), name, err))
	}
	return s
}

// Contents returns a copy of a file's bytes. Like the methods that
// damage a file, it panics if there is none.
func (d *Drive) Contents(name string) (data []byte) {
	d.locked(func() {
		file := d.mustFind(name).node()
		data = make([]byte, file.data.size)
		file.data.read(data, 0)
	})
	return data
}

// damage syncs a file and then edits it on the medium, so no crash undoes the edit.
func (d *Drive) damage(name string, edit func(*content)) {
	d.locked(func() {
		file := d.mustFind(name).node()
		edit(&file.data)
		file.durableData, file.unsynced = file.data.clone(), nil
	})
}

// FlipBit inverts one bit of the byte at off, which must exist.
func (d *Drive) FlipBit(name string, off int64) {
	d.damage(name, func(c *content) {
		var b [1]byte
		if c.read(b[:], off) == 0 {
			panic(fmt.Sprintf("simdisk: %s/%s has no byte %d", d.Path(), name, off))
		}
		b[0] ^= 1 << d.random.IntN(8)
		c.write(b[:], off)
	})
}

// Overwrite puts data in a file at off.
func (d *Drive) Overwrite(name string, off int64, data []byte) {
	d.damage(name, func(c *content) { c.write(data, off) })
}

// Truncate sets the length of a file.
func (d *Drive) Truncate(name string, size int64) {
	d.damage(name, func(c *content) { c.resize(size) })
}

// BreakBlock makes reads of the block that holds off fail with EIO, until the file is replaced.
func (d *Drive) BreakBlock(name string, off int64) { d.BreakBlockSlowly(name, off, 0) }

// BreakBlockSlowly is like BreakBlock, but a read that covers the block takes so long to
// fail, and the drive's other requests wait meanwhile. [Counters] has the number of such reads.
func (d *Drive) BreakBlockSlowly(name string, off int64, took time.Duration) {
	d.locked(func() {
		file := d.mustFind(name).node()
		if file.badPages == nil {
			file.badPages = map[int]time.Duration{}
		}
		file.badPages[int(off/pageSize)] = took
	})
}

// ReadableBlocks returns a file block by block, with nil for each broken block, and nothing if
// there is no such file. It tells what the drive holds, even while the drive is away or dead.
// The blocks are the drive's own memory: the caller must not change them.
func (d *Drive) ReadableBlocks(name string) (blocks [][]byte) {
	d.locked(func() {
		s, err := d.tree.file(name)
		if err != nil {
			return
		}
		file := s.node()
		blocks = make([][]byte, len(file.data.pages))
		for index, p := range file.data.pages {
			if _, broken := file.badPages[index]; !broken {
				blocks[index] = p.bytes()[:min(pageSize, file.data.size-int64(index)*pageSize)]
			}
		}
	})
	return blocks
}

// Delete removes a file for good.
func (d *Drive) Delete(name string) {
	d.locked(func() { d.tree.bindDurably(binding{d.mustFind(name), nil}) })
}

// Swap exchanges a file with one on another drive of the machine, or on this one.
func (d *Drive) Swap(name string, other *Drive, otherName string) {
	d.locked(func() {
		here, there := d.mustFind(name), other.mustFind(otherName)
		mine, theirs := here.node().syncedCopy(), there.node().syncedCopy()
		d.tree.bindDurably(binding{here, theirs})
		other.tree.bindDurably(binding{there, mine})
	})
}

// Wipe deletes everything for good. Open Devices see an empty drive.
func (d *Drive) Wipe() { d.locked(func() { d.tree = tree{top: newDir()} }) }

// Snapshot is a backup of a drive. It shares the drive's memory.
type Snapshot struct{ top *node }

// Snapshot backs up the files as programs see them now, synced or not.
func (d *Drive) Snapshot() (s Snapshot) {
	d.locked(func() { s.top = d.tree.top.syncedCopy() })
	return s
}

// Restore wipes the drive and durably puts back a snapshot of any drive of any
// machine. A snapshot can be restored many times.
func (d *Drive) Restore(s Snapshot) { d.locked(func() { d.tree = tree{top: s.top.syncedCopy()} }) }
