package disk

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

// driveSeparator joins the drives in the Domain of a filesystem that spans several.
const driveSeparator = "+"

// Drives splits an Identity's Domain into the drives that it stands for.
func Drives(domain string) []string { return strings.Split(domain, driveSeparator) }

// backing is what lies under a directory.
type backing struct {
	space  uint64 // Identity.Device
	domain string // Identity.Domain
	// buffered is the block device that a FUSE driver reads through the page cache, or "".
	buffered string
}

// topology follows mounts down to drives. It asks only /proc, /sys and /dev, and never
// a mounted filesystem, so it wakes no drive and cannot hang with one.
type topology struct {
	root  string // holds sys and dev
	table mounts.Table
	// exhausted is set if a look-up failed for want of descriptors or memory, which makes the answer a guess.
	exhausted error
}

// backingOf describes the open directory fd, whose st_dev is device.
func backingOf(fd int, device uint64) (backing, error) {
	t := &topology{root: "/"}
	table, err := mounts.Read()
	t.note(err)
	t.table = table
	_, id, _ := strings.Cut(t.read("proc/self/fdinfo", strconv.Itoa(fd)), "mnt_id:")
	id, _, _ = strings.Cut(id, "\n")
	found := t.backing(strings.TrimSpace(id), device)
	return found, t.exhausted
}

// backing goes by the mount with the given id. The st_dev of a directory will not do:
// each btrfs subvolume and ZFS dataset makes up its own.
func (t *topology) backing(mountID string, device uint64) backing {
	mount := t.storing(mountID)
	if mount.Type == "zfs" || mount.Type == "fuse.zfs" {
		// The source is pool/dataset@snapshot, or a prefix of that.
		pool := mount.Source[:strings.IndexAny(mount.Source+"/", "/@")]
		return backing{space: xxhash.Sum64String(pool), domain: "zpool " + pool}
	}
	var major, minor uint32
	if _, err := fmt.Sscanf(mount.Device, "%d:%d", &major, &minor); err == nil {
		device = unix.Mkdev(major, minor)
	}
	number := fmt.Sprintf("%d:%d", unix.Major(device), unix.Minor(device))
	found := backing{space: device, domain: "device " + number}
	devices := t.sources(mount)
	if dir := t.resolve("sys/dev/block", number); dir != "" {
		devices = append(devices, dir)
	}
	if drives := t.drivesUnder(devices); len(drives) > 0 {
		found.domain = strings.Join(drives, driveSeparator)
	}
	if isFUSE(mount) && len(devices) > 0 {
		found.buffered = filepath.Join(t.root, "dev", filepath.Base(devices[0]))
	}
	return found
}

func isFUSE(mount mounts.Mount) bool { return strings.HasPrefix(mount.Type, "fuse") }

// storing returns the mount that stores what is written to the one with the given id,
// or the zero Mount. For an overlay that is the mount of its upper directory.
func (t *topology) storing(mountID string) mounts.Mount {
	i := slices.IndexFunc(t.table, func(m mounts.Mount) bool { return m.ID == mountID })
	if i < 0 {
		return mounts.Mount{}
	}
	if upper := t.table[i].Upper; filepath.IsAbs(upper) {
		if under := t.table[:i].Top(upper); under.ID != "" {
			return under
		}
	}
	return t.table[i]
}

// sources returns the sysfs directories of the block devices that a mount's number may not name.
func (t *topology) sources(mount mounts.Mount) (dirs []string) {
	if mount.Type != "btrfs" && mount.Type != "bcachefs" && !isFUSE(mount) {
		return nil
	}
	var names []string
	for source := range strings.SplitSeq(mount.Source, ":") {
		if name := t.kernelName(filepath.Clean(source)); name != "" {
			names = append(names, name)
		}
	}
	if mount.Type == "btrfs" && len(names) == 1 { // The source is only one of its devices.
		for _, filesystem := range t.list("sys/fs/btrfs") {
			if members := t.list("sys/fs/btrfs", filesystem, "devices"); slices.Contains(members, names[0]) {
				names = members
				break
			}
		}
	}
	for _, name := range names {
		if dir := t.resolve("sys/class/block", name); dir != "" {
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

// kernelName returns the name in sysfs of the device at a path, or "" for a path outside /dev.
func (t *topology) kernelName(path string) string {
	if !strings.HasPrefix(path, "/dev/") || t.table.Top(path) != t.table.Top("/dev") {
		return ""
	}
	if mapping, ok := strings.CutPrefix(path, "/dev/mapper/"); ok { // Without udev, this is no symlink.
		for _, name := range t.list("sys/class/block") {
			if strings.HasPrefix(name, "dm-") && t.read("sys/class/block", name, "dm/name") == mapping {
				return name
			}
		}
	}
	if target, err := os.Readlink(filepath.Join(t.root, path)); err == nil {
		path = target
	}
	return filepath.Base(path)
}

// drivesUnder goes from partitions to their drives, and through mappings and arrays. The names are sorted.
func (t *topology) drivesUnder(dirs []string) (drives []string) {
	for _, dir := range dirs {
		if t.resolve(dir, "partition") != "" {
			dir = filepath.Dir(dir)
		}
		var lower []string
		for _, name := range t.list(dir, "slaves") {
			if slave := t.resolve(dir, "slaves", name); slave != "" {
				lower = append(lower, slave)
			}
		}
		if len(lower) == 0 {
			drives = append(drives, filepath.Base(dir))
		}
		drives = append(drives, t.drivesUnder(lower)...)
	}
	slices.Sort(drives)
	return slices.Compact(drives)
}

// path takes a relative path to be under the root.
func (t *topology) path(elements []string) string {
	path := filepath.Join(elements...)
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(t.root, path)
}

// resolve follows symlinks. Like list and read, it returns nothing for what is not there.
func (t *topology) resolve(elements ...string) string {
	resolved, err := filepath.EvalSymlinks(t.path(elements))
	t.note(err)
	return resolved
}

func (t *topology) list(elements ...string) (names []string) {
	entries, err := os.ReadDir(t.path(elements))
	t.note(err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func (t *topology) read(elements ...string) string {
	text, err := os.ReadFile(t.path(elements))
	t.note(err)
	return strings.TrimSpace(string(text))
}

func (t *topology) note(err error) {
	if Exhausted(err) {
		t.exhausted = err
	}
}
