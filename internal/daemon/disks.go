package daemon

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/base/quantity"
	"github.com/lrcfs/lrcfs/internal/pool"
)

const diskPollInterval = 500 * time.Millisecond

// awaitDisks returns the paths of the disks, once all the awaited disks are present or c.Wait is over.
func (c Config) awaitDisks(ctx context.Context, listen api.Listener) ([]string, error) {
	deadline := time.Now().Add(c.Wait)
	for first := true; ; first = false {
		paths, err := c.expandDisks()
		if err != nil || !time.Now().Before(deadline) {
			return paths, err
		}
		late := awaitedDisks(paths)
		if len(late) == 0 {
			return paths, nil
		}
		if first {
			limit := quantity.FormatDuration(c.Wait)
			listen.Notice(fmt.Sprintf("waiting up to %s for %s", limit, strings.Join(late, ", ")))
		}
		select {
		case <-time.After(diskPollInterval):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// awaitedDisks lists the absent members that were in use at the end of the last mount.
// A member that was lost before then would otherwise hold up every boot until it is replaced.
func awaitedDisks(paths []string) (late []string) {
	if _, err := pool.IdentifyAny(paths); err != nil {
		return paths
	}
	p, err := pool.Open(paths, pool.Options{ReadOnly: true})
	if err != nil {
		return nil // waiting will not help, and opening for the mount gives the reason
	}
	defer p.Close()
	for _, m := range p.Members() {
		if m.State == pool.Missing && !m.Out {
			late = append(late, string(m.Path))
		}
	}
	return late
}

// expandDisks matches patterns such as /mnt/d*, since neither fstab nor systemd has a shell
// to do it. A path that exists or that matches nothing stands for itself.
func (c Config) expandDisks() (paths []string, err error) {
	table, err := mounts.Read()
	if err != nil {
		return nil, err
	}
	for _, pattern := range c.Disks {
		matches := slices.DeleteFunc(glob(pattern), func(match string) bool { return match == c.MountPoint })
		if len(matches) == 0 {
			paths = append(paths, pattern)
		}
		for _, match := range matches {
			if match, err = table.Resolve(match); err != nil {
				return nil, err
			}
			if !slices.Contains(paths, match) && !slices.Contains(c.Disks, match) {
				paths = append(paths, match)
			}
		}
	}
	return paths, nil
}

// glob returns the matches of a pattern. It does no I/O on a plain path, which may lead to a drive that hangs.
func glob(pattern string) []string {
	if !strings.ContainsAny(pattern, "*?[") {
		return nil
	}
	if _, err := os.Lstat(pattern); err == nil {
		return nil
	}
	matches, _ := filepath.Glob(pattern) // a malformed pattern is a plain path
	return matches
}

// IsMounted reports whether the pool of c.Disks is being served at c.MountPoint.
func (c Config) IsMounted() bool {
	c, err := c.resolved()
	if err != nil {
		return false
	}
	table, _ := mounts.Read()
	mount, mounted := table.At(c.MountPoint)
	if !mounted || mount.Stale() {
		return false
	}
	paths, _ := c.expandDisks()
	label, err := pool.IdentifyAny(paths)
	return err == nil && label.Pool.String() == mount.Pool
}
