// Package extract copies what is left of a pool into a directory.
//
// The pool is not trusted. Each name is one path element, made anew in a directory that
// was itself just made, through an [os.Root]: so nothing is followed and nothing replaced.
package extract

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const lostAndFound = "lost+found"

// A Source is a tree and its data, as salvage.State has them.
type Source interface {
	meta.Viewer
	Read(at meta.Place, p []byte) (lost []segment.Range, err error)
}

// A Report says what was extracted, and what was not.
type Report struct {
	Files   int // names of every type, damaged ones included
	Bytes   int64
	Damaged []Damage
	// NotRestored counts the files that lack an attribute, by attribute and reason.
	NotRestored map[string]int
}

// Damage is a file that was not recovered whole.
type Damage struct {
	Path string
	// Lost are the ranges that were left as holes.
	Lost []segment.Range
	// Err says why the file could not be made at all.
	Err error
}

type extraction struct {
	Report
	ctx      context.Context
	source   Source
	top      *os.Root
	progress func(done int64)
	done     int64
	buffer   []byte

	directories map[uint64]bool   // the inodes already made, so that a cycle ends
	linked      map[uint64]Damage // by inode, the first name of each file that has several names
}

// Run fills dir, which must be empty or absent. It calls progress with the number of bytes copied or lost so far.
func Run(ctx context.Context, source Source, dir string, progress func(done int64)) (Report, error) {
	top, err := prepareTarget(dir)
	if err != nil {
		return Report{}, err
	}
	defer top.Close() //nolint:errcheck // durability comes from syncfs
	x := &extraction{
		Report: Report{NotRestored: map[string]int{}}, ctx: ctx, source: source, top: top, progress: progress,
		buffer:      make([]byte, chunkSize),
		directories: map[uint64]bool{meta.RootInode: true}, linked: map[uint64]Damage{},
	}
	if err := x.fillRoot(); err != nil {
		if ctx.Err() != nil {
			err = errors.New("interrupted")
		}
		return Report{}, fmt.Errorf("%w; %s holds only some of the files. "+
			"Start again with an empty directory that has room for all", err, dir)
	}
	slices.SortFunc(x.Damaged, func(a, b Damage) int { return strings.Compare(a.Path, b.Path) })
	return x.Report, nil
}

// prepareTarget makes dir if need be, checks that it is empty, and closes it to other users until it is complete.
func prepareTarget(dir string) (*os.Root, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("%w; name a directory that you can write to", err)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != lostAndFound }) {
		return nil, fmt.Errorf("%s is not empty; name an empty directory, or a new one", dir)
	}
	if err := unix.Access(dir, unix.W_OK); err != nil {
		return nil, fmt.Errorf("cannot write to %s: %w; name another directory", dir, err)
	}
	_ = os.Chmod(dir, 0o700) // some filesystems have no modes
	return os.OpenRoot(dir)
}

func (x *extraction) fillRoot() error {
	inode, err := x.inode(meta.RootInode)
	if err != nil {
		return err
	}
	file, err := x.top.Open(".")
	if err != nil {
		return err
	}
	defer file.Close()
	top := directory{x.top, file, ""}
	if err := x.fill(top, inode.Number); err != nil {
		return err
	}
	if err := x.restoreAttributes(top, ".", inode); err != nil {
		return err
	}
	return os.NewSyscallError("syncfs", unix.Syncfs(int(file.Fd())))
}

// A directory is an open directory of the target, which is being filled.
type directory struct {
	*os.Root
	file   *os.File // for the calls that os.Root lacks
	prefix string   // of its files' paths: empty for the root, or else ending in a slash
}

func (d directory) fd() int { return int(d.file.Fd()) }

func (x *extraction) fill(dir directory, number uint64) error {
	entries := meta.Scan(x.source, func(tx *meta.Tx, last *meta.Entry, add func(meta.Entry) bool) {
		if last == nil {
			last = new(meta.Entry)
		}
		tx.Entries(number, last.Cookie, add)
	})
	for entry, err := range entries {
		if err := errors.Join(err, x.ctx.Err()); err != nil {
			return err
		}
		if err := x.extract(dir, entry); err != nil {
			return err
		}
	}
	return nil
}

// extract notes what is wrong with one file, and fails only if the other files would fail too.
func (x *extraction) extract(dir directory, e meta.Entry) error {
	path := dir.prefix + e.Name
	lost, err := x.create(dir, e)
	if x.ctx.Err() != nil || isFatal(err) {
		return err
	}
	if err == nil {
		x.Files++
	}
	if err != nil || len(lost) > 0 {
		x.Damaged = append(x.Damaged, Damage{Path: path, Lost: lost, Err: err})
	}
	return nil
}

// fatalErrors are failures of the whole target filesystem, and not of one file.
var fatalErrors = []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EROFS, syscall.EIO, syscall.ENOTCONN}

func isFatal(err error) bool {
	return slices.ContainsFunc(fatalErrors, func(fatal error) bool { return errors.Is(err, fatal) })
}

func (x *extraction) inode(number uint64) (inode meta.Inode, err error) {
	err = x.source.View(func(tx *meta.Tx) error {
		var found bool
		inode, found = tx.Inode(number)
		if !found {
			return errors.New("its inode is missing")
		}
		return nil
	})
	return inode, err
}
