package pool

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lrcfs/lrcfs/internal/base/address"
)

func errNamedTwice(path string) error {
	return fmt.Errorf("disk %s is named twice, perhaps through a symlink; name each disk once", path)
}

func errCopy(path, original string) error {
	return fmt.Errorf("%s and %s have the same label, so one is a copy of the other; "+
		"move the copy away, and name the original", path, original)
}

func refuseRepeats(paths []string) error {
	for i, path := range paths {
		if slices.Contains(paths[:i], path) {
			return errNamedTwice(path)
		}
	}
	return nil
}

func absolute(path string) string {
	if address.Is(path) {
		path, _ = address.Clean(path) // Opening it says what is wrong.
		return path
	}
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

// inside reports whether path lies strictly within dir.
func inside(path, dir string) bool {
	return path != dir && strings.HasPrefix(path, strings.TrimSuffix(dir, "/")+"/")
}

// withoutCommonEnd gives the directories that differ: /a and /b, for /a/x/d0 and /b/x/d0.
func withoutCommonEnd(a, b string) (string, string) {
	for a != "/" && b != "/" && filepath.Base(a) == filepath.Base(b) {
		a, b = filepath.Dir(a), filepath.Dir(b)
	}
	return a, b
}

// moved returns where path is if its directory has moved, or else "".
func moved(path string, moves map[string]string) string {
	for _, from := range slices.Sorted(maps.Keys(moves)) {
		if inside(path, from) {
			return filepath.Join(moves[from], strings.TrimPrefix(path, from))
		}
	}
	return ""
}
