package simdisk

import (
	"io/fs"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"syscall"
)

// tree is the names on a drive.
type tree struct {
	top      *node
	unsynced []change // oldest first
}

// slot is a name in a directory, taken or not.
type slot struct {
	dir  *node
	name string
}

func (s slot) node() *node {
	if s.name == "." {
		return s.dir
	}
	return s.dir.entries[s.name]
}

// binding puts a node in a slot, or empties the slot if the node is nil.
type binding struct {
	slot
	to *node
}

func (b binding) applyTo(entries map[string]*node) {
	if b.to == nil {
		delete(entries, b.name)
	} else {
		entries[b.name] = b.to
	}
}

// change is bindings that reach the medium together or not at all: a rename has two.
type change []binding

func (c change) persist() {
	for _, b := range c {
		b.applyTo(b.dir.durableEntries)
	}
}

func (t *tree) slot(name string) (slot, error) {
	if !fs.ValidPath(name) {
		return slot{}, fs.ErrInvalid
	}
	dir := t.top
	for {
		first, rest, nested := strings.Cut(name, "/")
		if !nested {
			return slot{dir, name}, nil
		}
		dir, name = dir.entries[first], rest
		if dir == nil {
			return slot{}, syscall.ENOENT
		}
		if !dir.isDir() {
			return slot{}, syscall.ENOTDIR
		}
	}
}

// fileSlot finds a slot that is empty or holds a file.
func (t *tree) fileSlot(name string) (slot, error) {
	s, err := t.slot(name)
	if err == nil && s.node() != nil && s.node().isDir() {
		err = syscall.EISDIR
	}
	return s, err
}

// file finds the slot of a file that exists.
func (t *tree) file(name string) (slot, error) {
	s, err := t.fileSlot(name)
	if err == nil && s.node() == nil {
		err = syscall.ENOENT
	}
	return s, err
}

func (t *tree) dir(name string) (*node, error) {
	s, err := t.slot(name)
	switch {
	case err != nil:
		return nil, err
	case s.node() == nil:
		return nil, syscall.ENOENT
	case !s.node().isDir():
		return nil, syscall.ENOTDIR
	}
	return s.node(), nil
}

func (t *tree) bind(bindings ...binding) {
	for _, b := range bindings {
		b.applyTo(b.dir.entries)
	}
	t.unsynced = append(t.unsynced, bindings)
}

// sync persists the changes to dir. A rename between directories takes along
// the earlier changes to the other one, which could otherwise undo it later.
func (t *tree) sync(dir *node) {
	dirs := map[*node]bool{dir: true}
	var due []change
	for i, c := range slices.Backward(t.unsynced) {
		if !slices.ContainsFunc(c, func(b binding) bool { return dirs[b.dir] }) {
			continue
		}
		for _, b := range c {
			dirs[b.dir] = true
		}
		due = append(due, c)
		t.unsynced = slices.Delete(t.unsynced, i, i+1)
	}
	for _, c := range slices.Backward(due) {
		c.persist()
	}
}

// bindDurably changes names on the medium, and leaves other changes unsynced.
func (t *tree) bindDurably(bindings ...binding) {
	for _, b := range bindings {
		for i := range t.unsynced {
			t.unsynced[i] = slices.DeleteFunc(t.unsynced[i], func(old binding) bool { return old.slot == b.slot })
		}
		b.applyTo(b.dir.entries)
		b.applyTo(b.dir.durableEntries)
	}
}

func (t *tree) losePower(random *rand.Rand) {
	odds := survivalOdds(random)
	for _, c := range t.unsynced {
		if random.Float64() < odds {
			c.persist()
		}
	}
	t.unsynced = nil
	walk(".", t.top, func(_ string, n *node) {
		if n.isDir() {
			n.entries = maps.Clone(n.durableEntries)
		} else {
			n.losePower(random)
		}
	})
}

// walk visits n and then all that is under it, in order of name.
func walk(name string, n *node, visit func(name string, n *node)) {
	visit(name, n)
	for _, base := range n.names() {
		walk(path.Join(name, base), n.entries[base], visit)
	}
}
