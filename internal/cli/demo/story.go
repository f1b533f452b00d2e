package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/volume"
)

const (
	codeName   = "lrc:6,2,2"
	diskCount  = 10
	smallFiles = 2000
	largeSize  = 192 << 20
	outageSize = 16 << 20
	lastSize   = 4000 // of the file written just before the kill

	pollInterval = 20 * time.Millisecond
	// noticeTimeout is how long the pool may take to notice a change before the demo gives up.
	noticeTimeout = 15 * time.Second
)

// story has a method for each scene.
type story struct {
	out        io.Writer
	dir        string
	mountPoint string
	files      *files
	pid        int // the daemon's
}

func (s *story) create(ctx context.Context) error {
	s.heading("Make a pool of ten disks (here, directories in " + escape.Name(s.dir) + ")")
	code, err := lrc.Parse(codeName)
	if err != nil {
		return err
	}
	if err := s.mkdir(append(diskNames(), "mnt")...); err != nil {
		return err
	}
	s.command("lrcfs init --code " + codeName + " d0 ... d9")
	// The one warning to expect is that these disks share a device.
	if _, err := volume.Create(s.paths(diskNames()...), volume.CreateOptions{Code: code}); err != nil {
		return err
	}
	s.command("lrcfs mount d0 ... d9 mnt")
	return s.mount(ctx, diskNames()...)
}

func (s *story) fill(ctx context.Context) error {
	s.heading("Fill it")
	started := time.Now()
	if err := s.files.writeTree(ctx, "tree", smallFiles); err != nil {
		return err
	}
	s.result("wrote %s in %s", render.Count(smallFiles, "small file"), since(started))
	started = time.Now()
	if err := s.files.write("large", largeSize, withFsync); err != nil {
		return err
	}
	s.result("wrote and fsynced one of %s at %s", render.Bytes(largeSize), render.Rate(largeSize, time.Since(started)))
	_, err := s.call(ctx, api.OpSeal)
	return err
}

func (s *story) loseThree(ctx context.Context) error {
	s.heading("Lose three disks, while mounted")
	s.command("chmod 000 d1; mv d4 away; rm -rf d7")
	err := errors.Join(os.Chmod(s.path("d1"), 0), os.Rename(s.path("d4"), s.path("away")), s.remove("d7"))
	if err != nil {
		return err
	}
	s.command("lrcfs status mnt")
	started := time.Now()
	status, err := s.awaitMissing(ctx, 3)
	if err != nil {
		return err
	}
	s.result("noticed in %s\n%s\n", since(started), render.Summary(status))
	var table strings.Builder
	render.Disks(&table, status.Disks, time.Now())
	s.result("%s", strings.TrimSpace(table.String()))
	return nil
}

func (s *story) carryOn(ctx context.Context) error {
	s.heading("Carry on without them")
	if err := s.verify(ctx); err != nil {
		return err
	}
	reply, err := s.call(ctx, api.OpStatus)
	if err != nil {
		return err
	}
	s.result("%s had to be decoded from parity", render.Count(int(reply.Status.DegradedReads), "read"))
	if err := s.files.write("written-in-the-outage", outageSize, withFsync); err != nil {
		return err
	}
	s.result("wrote and fsynced another %s", render.Bytes(outageSize))
	return nil
}

func (s *story) recover(ctx context.Context) error {
	s.heading("Bring two back, and rebuild the third")
	s.command("chmod 755 d1; mv away d4; mkdir d7")
	err := errors.Join(os.Chmod(s.path("d1"), 0o755), os.Rename(s.path("away"), s.path("d4")), s.mkdir("d7"))
	if err != nil {
		return err
	}
	started := time.Now()
	if _, err := s.awaitMissing(ctx, 1); err != nil {
		return err
	}
	s.result("d1 and d4 rejoined by themselves in %s", since(started))
	if err := s.runAndCheck(ctx, api.OpRepair, render.Repair); err != nil {
		return err
	}
	return s.runAndCheck(ctx, api.OpScrub, render.Scrub)
}

func (s *story) crash(ctx context.Context) error {
	s.heading("Kill the daemon just after an fsync; destroy three other disks and the index")
	if err := s.files.write("last-words", lastSize, withFsync); err != nil {
		return err
	}
	s.command(fmt.Sprintf("kill -9 %d; rm -rf d0 d5 d9 index", s.pid))
	if err := syscall.Kill(s.pid, syscall.SIGKILL); err != nil {
		return err
	}
	if err := s.remove("d0", "d5", "d9", "index"); err != nil {
		return err
	}
	s.command("lrcfs mount d8 d3 d6 d1 d7 d2 d4 mnt")
	if err := s.mount(ctx, "d8", "d3", "d6", "d1", "d7", "d2", "d4"); err != nil {
		return err
	}
	if err := s.verify(ctx); err != nil {
		return err
	}
	s.command("mkdir d0 d5 d9")
	if err := s.mkdir("d0", "d5", "d9"); err != nil {
		return err
	}
	return s.runAndCheck(ctx, api.OpRepair, render.Repair)
}
