package extract

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// chunkSize is how much is read and written at a time.
const chunkSize = 4 << 20

var (
	errBadName  = errors.New("no file can have that name")
	errRepeated = errors.New("the directory also has another name")
)

// create makes the file that a directory entry names, of any type, and returns the file's lost ranges.
func (x *extraction) create(dir directory, e meta.Entry) (lost []segment.Range, err error) {
	if e.Name == "" || e.Name == "." || e.Name == ".." || strings.ContainsAny(e.Name, "/\x00") {
		return nil, errBadName
	}
	inode, err := x.inode(e.Inode)
	if err != nil {
		return nil, err
	}
	if first, ok := x.linked[e.Inode]; ok {
		err := x.top.Link(first.Path, dir.prefix+e.Name)
		if err == nil {
			return first.Lost, nil
		}
		x.noteNotRestored("hard link", err)
	}
	kind := inode.Mode & syscall.S_IFMT
	switch kind {
	case syscall.S_IFDIR:
		err = x.createDirectory(dir, e)
	case syscall.S_IFREG:
		lost, err = x.createFile(dir, e.Name, inode)
	case syscall.S_IFLNK:
		err = dir.Symlink(string(inode.Target), e.Name)
	default:
		err = os.NewSyscallError("mknod", unix.Mknodat(dir.fd(), e.Name, kind|0o600, int(inode.Rdev)))
	}
	if err != nil {
		return nil, err
	}
	if inode.Links > 1 && kind != syscall.S_IFDIR {
		x.linked[e.Inode] = Damage{Path: dir.prefix + e.Name, Lost: lost}
	}
	return lost, x.restoreAttributes(dir, e.Name, inode)
}

func (x *extraction) createDirectory(parent directory, e meta.Entry) error {
	if x.directories[e.Inode] {
		return errRepeated
	}
	x.directories[e.Inode] = true
	err := parent.Mkdir(e.Name, 0o700)
	if errors.Is(err, fs.ErrExist) && parent.prefix+e.Name == lostAndFound {
		// The target's filesystem may have come with a lost+found of its own.
		if info, statErr := parent.Lstat(e.Name); statErr == nil && info.IsDir() {
			err = nil
		}
	}
	if err != nil {
		return err
	}
	root, err := parent.OpenRoot(e.Name)
	if err != nil {
		return err
	}
	defer root.Close() //nolint:errcheck // durability comes from syncfs
	file, err := root.Open(".")
	if err != nil {
		return err
	}
	defer file.Close()
	return x.fill(directory{root, file, parent.prefix + e.Name + "/"}, e.Inode)
}

func (x *extraction) createFile(dir directory, name string, inode meta.Inode) (lost []segment.Range, err error) {
	file, err := dir.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	lost, err = x.copyExtents(file, inode)
	if err == nil {
		err = file.Truncate(inode.Size)
	}
	return lost, errors.Join(err, file.Close())
}

func (x *extraction) copyExtents(file *os.File, inode meta.Inode) (lost []segment.Range, _ error) {
	extents := meta.Scan(x.source, func(tx *meta.Tx, last *meta.Extent, add func(meta.Extent) bool) {
		if last == nil {
			last = new(meta.Extent)
		}
		tx.Extents(inode.Number, last.End(), inode.Size, add)
	})
	for extent, err := range extents {
		if err == nil {
			lost, err = x.copyExtent(file, extent, lost)
		}
		if err != nil {
			return lost, err
		}
	}
	return lost, nil
}

// copyExtent writes an extent to file, and returns lost with the unreadable ranges added.
func (x *extraction) copyExtent(file *os.File, e meta.Extent, lost []segment.Range) ([]segment.Range, error) {
	for done := int64(0); done < e.Length; done += chunkSize {
		data := x.buffer[:min(chunkSize, e.Length-done)]
		start := e.Start + done
		gaps, err := x.source.Read(meta.Place{Segment: e.Segment, Offset: e.Offset + done}, data)
		if err != nil {
			return nil, err
		}
		if err := x.ctx.Err(); err != nil {
			return nil, err
		}
		// Write the bytes before each gap. An empty gap at the end brings out the bytes after the last real gap.
		var from int64
		for _, gap := range append(gaps, segment.Range{Start: int64(len(data)), End: int64(len(data))}) {
			if _, err := file.WriteAt(data[from:gap.Start], start+from); err != nil {
				return nil, err
			}
			x.Bytes += gap.Start - from
			lost = extend(lost, segment.Range{Start: start + gap.Start, End: start + gap.End})
			from = gap.End
		}
		x.done += int64(len(data))
		x.progress(x.done)
	}
	return lost, nil
}

// extend adds a range that lies after all the others.
func extend(ranges []segment.Range, r segment.Range) []segment.Range {
	last := len(ranges) - 1
	switch {
	case r.Start == r.End:
	case last >= 0 && ranges[last].End == r.Start:
		ranges[last].End = r.End
	default:
		ranges = append(ranges, r)
	}
	return ranges
}
