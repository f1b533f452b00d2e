package harness

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

var mountTableEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// MountsUnder lists the mount points at or below dir, oldest first. It asks the mount table and
// not the filesystems, so a dead or stuck daemon makes no difference.
func MountsUnder(dir string) []string {
	var points []string
	for line := range strings.Lines(readLog("/proc/self/mounts")) {
		fields := strings.Split(line, " ")
		if len(fields) < 2 {
			continue
		}
		if point := mountTableEscapes.Replace(fields[1]); strings.HasPrefix(point+"/", dir+"/") {
			points = append(points, point)
		}
	}
	return points
}

// Mounted reports whether anything is mounted at dir.
func Mounted(dir string) bool { return slices.Contains(MountsUnder(dir), dir) }

// detach removes a mount, whether or not it is busy and whether or not its daemon lives.
func detach(point string) error {
	if os.Geteuid() == 0 {
		return os.NewSyscallError("umount "+point, unix.Unmount(point, unix.MNT_DETACH))
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if out, err := exec.CommandContext(ctx, "fusermount3", "-uz", point).CombinedOutput(); err != nil {
		return fmt.Errorf("fusermount3 -uz %s: %w: %s", point, err, out)
	}
	return nil
}

// removeTree removes dir, whatever is mounted in it and whatever the modes of its directories.
func removeTree(dir string) error {
	for _, point := range slices.Backward(MountsUnder(dir)) {
		if err := detach(point); err != nil && Mounted(point) {
			return err
		}
	}
	if os.RemoveAll(dir) == nil {
		return nil
	}
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700) // RemoveAll reports what this could not help
		}
		return nil
	})
	return os.RemoveAll(dir)
}
