// Package demo takes a scratch pool through the loss of disks, on a real mount.
// Every figure that it prints is measured, and it fails if the pool does.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

// Play plays the story in a temporary directory, and leaves nothing behind.
func Play(ctx context.Context, out io.Writer) error {
	dir, err := os.MkdirTemp("", "lrcfs-demo-")
	if err != nil {
		return fmt.Errorf("%w: name a directory to play in: lrcfs demo DIR", err)
	}
	s, err := newStory(dir, out)
	if err != nil {
		return errors.Join(err, os.Remove(dir))
	}
	if err := errors.Join(s.play(ctx), s.cleanUp(), os.Remove(dir)); err != nil {
		return err
	}
	fmt.Fprintln(out, "The scratch pool is gone. For one that stays mounted, to break as you like: lrcfs demo DIR")
	return nil
}

// PlayIn plays the story in dir, and leaves the pool mounted and healthy.
func PlayIn(ctx context.Context, dir string, out io.Writer) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return fmt.Errorf("%w: name a new or empty directory", err)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return fmt.Errorf("%w: name a new or empty directory", err)
	}
	if slices.ContainsFunc(entries, func(e os.DirEntry) bool { return e.Name() != "lost+found" }) {
		return fmt.Errorf("%s is not empty: name a new or empty directory", dir)
	}
	s, err := newStory(dir, out)
	if err != nil {
		return err
	}
	if err := s.play(ctx); err != nil {
		return errors.Join(err, s.cleanUp())
	}
	fmt.Fprintf(out, suggestions, escape.Name(s.mountPoint), escape.Shell(s.dir))
	return nil
}

const suggestions = `The pool is still mounted at %s. Things to try:

  cd %s
  cp -a /usr/share/doc mnt/; lrcfs where mnt/large
  mv d2 away; sleep 2; lrcfs status mnt; diff -r /usr/share/doc mnt/doc
  mv away d2; sleep 2; lrcfs repair mnt
  find d3/fragments -type f -exec shred -n1 -s64K {} +; lrcfs scrub mnt
  rm -rf d6; mkdir new; lrcfs disk replace mnt d6 new

When you have finished: lrcfs unmount mnt, and delete the directory.
`

func newStory(dir string, out io.Writer) (*story, error) {
	table, err := mounts.Read()
	if err != nil {
		return nil, err
	}
	if dir, err = table.Resolve(dir); err != nil {
		return nil, err
	}
	s := &story{out: out, dir: dir, mountPoint: filepath.Join(dir, "mnt")}
	s.files = newFiles(s.mountPoint)
	return s, nil
}

func (s *story) play(ctx context.Context) error {
	started := time.Now()
	scenes := []func(context.Context) error{s.create, s.fill, s.loseThree, s.carryOn, s.recover, s.crash}
	for _, scene := range scenes {
		if err := scene(ctx); err != nil {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			return fmt.Errorf("the demo failed: %w", err)
		}
		fmt.Fprintln(s.out)
	}
	fmt.Fprintf(s.out, "Six disks failed and the daemon was killed, and no byte was lost. That took %s.\n",
		render.Duration(time.Since(started)))
	return nil
}

// cleanUp removes what the story made, however far it got.
func (s *story) cleanUp() error {
	table, err := mounts.Read()
	if err != nil {
		return err
	}
	if _, mounted := table.At(s.mountPoint); mounted {
		if err := socket.System.Unmount(context.Background(), s.mountPoint, ignoreEvents); err != nil {
			return err
		}
	}
	_ = os.Chmod(s.path("d1"), 0o700) // the story closes d1 for a while; the directory may not exist yet
	return s.remove(append(diskNames(), "away", "index", "mnt")...)
}

func ignoreEvents(api.Event) {}
