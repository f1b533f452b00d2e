package ops

import (
	"fmt"
	"path"
	"strings"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/meta"
)

func (p *Pool) where(file string) (*api.Location, error) {
	file = strings.TrimPrefix(path.Clean("/"+file), "/")
	var inode meta.Inode
	err := p.store.View(func(tx *meta.Tx) (err error) {
		inode, err = lookUp(tx, file)
		return err
	})
	if err != nil {
		return nil, err
	}
	if inode.Mode&syscall.S_IFMT != syscall.S_IFREG {
		return nil, fmt.Errorf("%s is not a regular file, so no segment holds it: "+
			"name a file, or see `lrcfs status` for the whole pool", escape.Name("/"+file))
	}
	// What is not committed has no place on the disks yet. If this fails, the rest is still worth telling.
	if err := p.store.Commit(); err != nil {
		p.logger.Warn("commit failed", "error", err)
	}
	holdings, err := p.store.Health.Where(inode.Number)
	if err != nil {
		return nil, err
	}
	report, err := p.store.Health.Report()
	if err != nil {
		return nil, err
	}
	location := &api.Location{File: escape.String(file), Size: inode.Size, Segments: []api.Segment{}}
	// A file that lies in no segment is all metadata, and metadata is never weaker than the pool.
	location.Tolerance = max(report.Tolerance, 0)
	for i, holding := range holdings {
		location.Segments = append(location.Segments, describeSegment(holding))
		if i == 0 || holding.Tolerance < location.Tolerance {
			location.Tolerance = holding.Tolerance
		}
	}
	location.State = stateOf(location.Tolerance, report.FullTolerance)
	return location, nil
}

func stateOf(tolerance, full int) string {
	switch {
	case tolerance < 0:
		return health.Damaged
	case tolerance < full:
		return health.Degraded
	default:
		return health.Healthy
	}
}

func lookUp(tx *meta.Tx, file string) (meta.Inode, error) {
	number := uint64(meta.RootInode)
	for name := range strings.FieldsFuncSeq(file, func(r rune) bool { return r == '/' }) {
		entry, found := tx.Entry(number, name)
		if !found {
			return meta.Inode{}, fmt.Errorf("the pool has no file %s: check the path", escape.Name("/"+file))
		}
		number = entry.Inode
	}
	inode, _ := tx.Inode(number)
	return inode, nil
}

func describeSegment(h health.Holding) api.Segment {
	segment := api.Segment{
		ID: h.Segment, Bytes: h.Bytes, Code: h.Code, Sealed: h.Sealed, Tolerance: h.Tolerance,
		Fragments: []api.Fragment{}, Journal: escape.Strings(h.Journal),
	}
	for _, f := range h.Fragments {
		segment.Fragments = append(segment.Fragments,
			api.Fragment{Disk: f.DiskID, Path: escape.String(f.Path), State: f.State, Role: api.Role(f.Role)})
	}
	return segment
}
