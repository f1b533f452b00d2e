package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/internal/daemon"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

func (s *story) mount(ctx context.Context, disks ...string) error {
	started := time.Now()
	config := daemon.Config{Disks: s.paths(disks...), MountPoint: s.mountPoint, IndexDir: s.path("index")}
	status, err := daemon.Spawn(ctx, config, ignoreEvents)
	if err != nil {
		return err
	}
	s.pid = status.PID
	s.result("mounted in %s\n%s", since(started), render.Summary(status))
	return nil
}

func (s *story) verify(ctx context.Context) error {
	started := time.Now()
	if err := s.files.verify(ctx); err != nil {
		return err
	}
	s.result("read all %s (%s) past the kernel's cache in %s: identical, by SHA-256",
		render.Count(len(s.files.sums), "file"), render.Bytes(s.files.bytes), since(started))
	return nil
}

// runAndCheck runs a scrub or a repair, which must leave the pool healthy.
func (s *story) runAndCheck(
	ctx context.Context, op api.Op, show func(io.Writer, *api.Work, *api.Status, time.Time),
) error {
	s.command("lrcfs " + string(op) + " mnt")
	reply, err := s.call(ctx, op)
	if err != nil {
		return err
	}
	var text strings.Builder
	show(&text, reply.Work, reply.Status, time.Now())
	s.result("%s", strings.TrimSpace(text.String()))
	if reply.Work.State != health.Healthy {
		return fmt.Errorf("%s left the pool %s", op, reply.Work.State)
	}
	return nil
}

func (s *story) awaitMissing(ctx context.Context, want int) (*api.Status, error) {
	deadline := time.Now().Add(noticeTimeout)
	for {
		reply, err := s.call(ctx, api.OpStatus)
		if err != nil {
			return nil, err
		}
		missing := 0
		for _, disk := range reply.Status.Disks {
			if disk.State == health.DiskMissing {
				missing++
			}
		}
		if missing == want {
			return reply.Status, nil
		}
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("after %v the pool counts %d missing disks, not %d", noticeTimeout, missing, want)
		}
		time.Sleep(pollInterval)
	}
}

func (s *story) call(ctx context.Context, op api.Op) (api.Reply, error) {
	return socket.System.Call(ctx, api.Target{Path: s.mountPoint}, api.Request{Op: op}, ignoreEvents)
}

func diskNames() []string {
	names := make([]string, diskCount)
	for i := range names {
		names[i] = fmt.Sprint("d", i)
	}
	return names
}

func (s *story) path(name string) string {
	return filepath.Join(s.dir, name)
}

func (s *story) paths(names ...string) (paths []string) {
	for _, name := range names {
		paths = append(paths, s.path(name))
	}
	return paths
}

func (s *story) mkdir(names ...string) (err error) {
	for _, name := range names {
		err = errors.Join(err, os.Mkdir(s.path(name), 0o755))
	}
	return err
}

func (s *story) remove(names ...string) (err error) {
	for _, name := range names {
		err = errors.Join(err, os.RemoveAll(s.path(name)))
	}
	return err
}

func (s *story) heading(text string) {
	fmt.Fprintln(s.out, text)
}

func (s *story) command(text string) {
	fmt.Fprintln(s.out, "  $", text)
}

func (s *story) result(format string, args ...any) {
	for line := range strings.SplitSeq(fmt.Sprintf(format, args...), "\n") {
		fmt.Fprintln(s.out, strings.TrimRight("    "+line, " "))
	}
}

func since(started time.Time) string {
	return render.Duration(time.Since(started))
}
