package socket

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

// Registry lists the directories under which daemons make themselves known,
// best first. Each user gets a private subdirectory, where a daemon keeps
//
//	NAME.sock  its control socket
//	NAME.json  a Daemon, so that a client can find the daemon without connecting to it
type Registry []string

// System is the machine's registry. It depends on no environment variable, and
// not on /run/user, which goes when the user logs out.
var System = Registry{"/run", "/tmp"}

const (
	userDirPrefix = "lrcfs-control-"
	socketSuffix  = ".sock"
	entrySuffix   = ".json"
	maxEntrySize  = 4 << 20
)

// Daemon is a process that serves a mount.
type Daemon struct {
	PID        int             `json:"pid"`
	Pool       string          `json:"pool"`
	MountPoint escape.String   `json:"mount_point"`
	Device     string          `json:"device"` // with Pool, tells this mount from that of a copy of the pool
	Disks      []escape.String `json:"disks"`

	socket string
	owner  int
	since  time.Time // when the daemon made its socket, just after mounting
}

func (d Daemon) serves(mount mounts.Mount) bool {
	return d.Pool == mount.Pool && d.Device == mount.Device && d.owner == mount.Owner
}

func (d Daemon) hasDisk(path string) bool {
	return slices.Contains(d.Disks, escape.String(path))
}

// ownDir returns this user's directory, and makes it if there is none.
func (r Registry) ownDir() (dir string, err error) {
	name := userDirPrefix + strconv.Itoa(os.Geteuid())
	for _, base := range r {
		for _, dir := range userDirs(base) {
			if dir.owner == os.Geteuid() && unix.Access(dir.path, unix.W_OK) == nil {
				return dir.path, nil
			}
		}
		// The random ending keeps other users from taking the name first.
		dir, err = os.MkdirTemp(base, name+"-")
		if err == nil {
			return filepath.Clean(dir), nil
		}
	}
	return "", fmt.Errorf("cannot make a directory for the control socket: %w; make %s writable",
		err, strings.Join(r, " or "))
}

type userDir struct {
	path  string
	owner int
}

// userDirs returns the private directories under base that we may look into.
func userDirs(base string) (dirs []userDir) {
	paths, _ := filepath.Glob(filepath.Join(base, userDirPrefix+"*"))
	for _, path := range paths {
		info, err := os.Lstat(path)
		if err != nil || !info.IsDir() || info.Mode().Perm() != 0o700 {
			continue
		}
		owner := int(info.Sys().(*syscall.Stat_t).Uid)
		if owner == os.Geteuid() || os.Geteuid() == 0 {
			dirs = append(dirs, userDir{path, owner})
		}
	}
	return dirs
}

// daemons returns the running daemons that we may talk to: our own, and then, for root, everybody's.
func (r Registry) daemons() (found []Daemon) {
	for _, base := range r {
		for _, dir := range userDirs(base) {
			found = append(found, dir.daemons()...)
		}
	}
	slices.SortStableFunc(found, func(a, b Daemon) int { return a.owner - b.owner })
	for i, daemon := range found {
		if slices.ContainsFunc(found, daemon.lostDeviceTo) {
			found[i].Device = ""
		}
	}
	return found
}

// lostDeviceTo reports whether the daemon's mount has ended, and the kernel has given its device number
// to a mount of a copy of the pool. Sealing a pool after its unmount can take minutes.
func (d Daemon) lostDeviceTo(other Daemon) bool {
	return other.Pool == d.Pool && other.Device == d.Device && other.owner == d.owner && other.since.After(d.since)
}

func (dir userDir) daemons() (found []Daemon) {
	paths, _ := filepath.Glob(filepath.Join(dir.path, "*"+entrySuffix))
	for _, path := range paths {
		daemon := Daemon{socket: strings.TrimSuffix(path, entrySuffix) + socketSuffix, owner: dir.owner}
		if daemon.dead() {
			if dir.owner == os.Geteuid() {
				removeEntry(daemon.socket)
			}
			continue
		}
		socket, err := os.Lstat(daemon.socket)
		if err != nil {
			continue
		}
		if err := readEntry(path, &daemon); err != nil {
			continue
		}
		daemon.since = socket.ModTime()
		found = append(found, daemon)
	}
	return found
}

// dead reports whether the daemon has exited. A stuck daemon cannot make it hang, because the kernel completes or
// refuses the connection.
func (d Daemon) dead() bool {
	conn, err := net.Dial("unix", d.socket)
	if err == nil {
		_ = conn.Close()
	}
	return nobodyListens(err)
}

func nobodyListens(err error) bool {
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOENT)
}

// readEntry follows no symlink, waits on no pipe and bounds the size, because root reads what other users wrote.
func readEntry(path string, daemon *Daemon) error {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return errors.Join(err, os.ErrInvalid)
	}
	return json.NewDecoder(io.LimitReader(file, maxEntrySize)).Decode(daemon)
}

func writeEntry(daemon Daemon) error {
	data, err := json.Marshal(daemon)
	if err != nil {
		return err
	}
	path := entryPath(daemon.socket)
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// removeEntry may fail: whoever next finds the entry dead tries again.
func removeEntry(socket string) {
	_ = os.Remove(socket)
	_ = os.Remove(entryPath(socket))
}

func entryPath(socket string) string {
	return strings.TrimSuffix(socket, socketSuffix) + entrySuffix
}
