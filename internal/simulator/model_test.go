package simulator

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/volume"
)

const xattrName = "user.bulk"

// A file's bytes are never changed, so trees share them.
type file struct {
	inode       uint64 // zero if a crash hid it from the caller
	data, xattr []byte
	lost        []segment.Range // of a file that was found: the bytes that were not read, in order
}

// intact lists the ranges between those that are lost.
func (f file) intact() (ranges []segment.Range) {
	var start int64
	for _, r := range append(slices.Clip(f.lost), segment.Range{Start: int64(len(f.data))}) {
		if start < r.Start {
			ranges = append(ranges, segment.Range{Start: start, End: r.Start})
		}
		start = r.End
	}
	return ranges
}

func (f file) holds(data []byte) bool {
	return len(f.data) == len(data) && !slices.ContainsFunc(f.intact(), func(r segment.Range) bool {
		return !bytes.Equal(f.data[r.Start:r.End], data[r.Start:r.End])
	})
}

// A tree is the top directory at one moment. Names with one inode are hard links.
type tree map[string]file

func (t tree) names() []string { return slices.Sorted(maps.Keys(t)) }

func (t tree) with(changed file) tree {
	next := maps.Clone(t)
	for name, f := range next {
		if f.inode == changed.inode {
			next[name] = changed
		}
	}
	return next
}

// difference describes the first way in which found is not t.
func (t tree) difference(found tree) string {
	if !slices.Equal(t.names(), found.names()) {
		return fmt.Sprintf("the names are %q, not %q", found.names(), t.names())
	}
	for _, name := range t.names() {
		switch want, got := t[name], found[name]; {
		case want.inode != 0 && want.inode != got.inode:
			return fmt.Sprintf("%s is inode %d, not %d", name, got.inode, want.inode)
		case !got.holds(want.data):
			return fmt.Sprintf("%s has %d bytes that are not the %d written", name, len(got.data), len(want.data))
		case !bytes.Equal(want.xattr, got.xattr):
			return name + " has another attribute"
		}
	}
	return ""
}

// A model holds every tree that a crash may leave: those from the last sync on.
type model struct {
	moments   []tree
	lastInode uint64
}

func newModel() *model { return &model{moments: []tree{{}}} }

func (m *model) now() tree      { return m.moments[len(m.moments)-1] }
func (m *model) advance(t tree) { m.moments = append(m.moments, t) }
func (m *model) synced()        { m.moments = []tree{m.now()} }

// recovered goes on from the tree that was found, if it is one of the moments. Until
// the next sync, a further crash may still bring up any of them.
func (m *model) recovered(found tree) error {
	i := slices.IndexFunc(m.moments, func(t tree) bool { return t.difference(found) == "" })
	if i < 0 {
		return fmt.Errorf("the tree is none of the %d since the last sync. Against the oldest, %s; against the newest, %s",
			len(m.moments), m.moments[0].difference(found), m.now().difference(found))
	}
	for name, f := range found {
		found[name] = file{inode: f.inode, data: m.moments[i][name].data, xattr: f.xattr}
	}
	m.advance(found)
	return nil
}

func readTree(v *volume.Volume) (tree, error) {
	return readTreeAround(v, func(uint64) []segment.Range { return nil })
}

func readTreeAround(v *volume.Volume, lost func(inode uint64) []segment.Range) (tree, error) {
	entries, err := v.ReadDir(volume.Root, 0, 2+maxNames+1)
	if err != nil {
		return nil, err
	}
	found := tree{}
	for _, e := range entries[2:] {
		f := file{inode: e.Attr.Inode, data: make([]byte, e.Attr.Size), lost: lost(e.Attr.Inode)}
		for _, r := range f.intact() {
			if n, err := v.Read(f.inode, f.data[r.Start:r.End], r.Start); err != nil || int64(n) != r.End-r.Start {
				return nil, fmt.Errorf("%s gives %d of its bytes %d to %d: %w", e.Name, n, r.Start, r.End, err)
			}
		}
		if f.xattr, err = v.GetXattr(f.inode, xattrName); err != nil && !errors.Is(err, syscall.ENODATA) {
			return nil, err
		}
		found[e.Name] = f
	}
	return found, nil
}
