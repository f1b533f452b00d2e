// Package mounts finds and removes lrcfs mounts. It works from the kernel's
// mount table, because any system call on a mount whose daemon is stuck would
// be stuck with it.
package mounts

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

const (
	fileSystemType = "fuse.lrcfs"
	sourcePrefix   = "lrcfs:"
)

// Mount is one line of the mount table.
type Mount struct {
	ID     string // as mnt_id in /proc/PID/fdinfo
	Point  string
	Root   string // the directory of the filesystem seen at Point: "/" unless it is a bind mount
	Device string // major:minor, shared by a mount and its bind mounts
	Type   string
	Source string
	Upper  string // the directory that takes the writes of an overlay
	Pool   string // the pool's id; empty for other filesystems
	Owner  int    // who mounted it, for FUSE
}

// Table lists mounts, each after those that it covers.
type Table []Mount

// Read returns the mounts that this process sees.
func Read() (Table, error) {
	text, err := os.ReadFile("/proc/self/mountinfo")
	if err != nil {
		return nil, fmt.Errorf("cannot list mounts (is /proc mounted?): %w", err)
	}
	return parse(string(text)), nil
}

// At returns the lrcfs mount whose mount point is path.
func (t Table) At(path string) (Mount, bool) {
	mount, ok := t.Holding(path)
	return mount, ok && mount.Point == path
}

// Holding returns the lrcfs mount that path lies in.
func (t Table) Holding(path string) (Mount, bool) {
	top := t.Top(path)
	return top, top.Pool != ""
}

// Top returns the mount, of any filesystem, that path lies in.
func (t Table) Top(path string) (top Mount) {
	for _, mount := range t {
		if Within(path, mount.Point) && len(mount.Point) >= len(top.Point) {
			top = mount
		}
	}
	return top
}

// Of returns the places where one running mount of a pool is attached.
func (t Table) Of(pool, device string) Table {
	return slices.DeleteFunc(slices.Clone(t), func(m Mount) bool { return m.Pool != pool || m.Device != device })
}

// parse reads the format that proc_pid_mountinfo(5) describes.
func parse(text string) Table {
	const idField, deviceField, rootField, pointField = 0, 2, 3, 4 // before the " - "
	const typeField, sourceField, optionsField = 0, 1, 2           // after it
	var table Table
	for line := range strings.SplitSeq(text, "\n") {
		before, after, _ := strings.Cut(line, " - ")
		place, kind := strings.Split(before, " "), strings.Split(after, " ")
		if len(place) <= pointField || len(kind) <= optionsField {
			continue
		}
		mount := Mount{
			ID: place[idField], Device: place[deviceField],
			Root: unescape(place[rootField]), Point: unescape(place[pointField]),
			Type: kind[typeField], Source: unescape(kind[sourceField]),
			Upper: unescape(option(kind[optionsField], "upperdir")),
		}
		if mount.Type == fileSystemType {
			mount.Pool = strings.TrimPrefix(kind[sourceField], sourcePrefix)
			mount.Owner, _ = strconv.Atoi(option(kind[optionsField], "user_id"))
		}
		table = append(table, mount)
	}
	return table
}

var unescape = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`).Replace

func option(options, name string) string {
	for option := range strings.SplitSeq(options, ",") {
		if value, ok := strings.CutPrefix(option, name+"="); ok {
			return value
		}
	}
	return ""
}
