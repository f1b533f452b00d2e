package mounts

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/base/address"
)

// maxSymlinks is the kernel's limit for one path.
const maxSymlinks = 40

// Within reports whether path is dir or lies under it. Both are clean and absolute.
func Within(path, dir string) bool {
	return path == dir || dir == "/" || strings.HasPrefix(path, dir+"/")
}

// Absolute puts the working directory before a relative path. Unlike
// filepath.Abs it does not stat that directory, and it keeps "..", whose
// meaning depends on symlinks. The address of a remote disk is absolute already.
func Absolute(path string) (string, error) {
	if path == "" {
		return "", errors.New("a path is empty: check the command's arguments")
	}
	if address.Is(path) {
		return address.Clean(path)
	}
	if filepath.IsAbs(path) {
		return path, nil
	}
	dir, err := syscall.Getwd()
	if err != nil {
		return "", fmt.Errorf("cannot find the working directory (%w): give %s as an absolute path", err, path)
	}
	return dir + "/" + path, nil
}

// Resolve returns path as the mount table would spell it: absolute, with
// symlinks followed. Components that do not exist, or that lie in an lrcfs
// mount, are taken as they are written.
func (t Table) Resolve(path string) (string, error) {
	rest, err := Absolute(path)
	if err != nil || address.Is(rest) {
		return rest, err
	}
	resolved, links := "/", 0
	for rest != "" {
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		next := filepath.Join(resolved, name)
		target, isLink := t.readLink(next)
		if !isLink {
			resolved = next
			continue
		}
		links++
		if links > maxSymlinks {
			return "", fmt.Errorf("%s: %w", path, syscall.ELOOP)
		}
		if filepath.IsAbs(target) {
			resolved = "/"
		}
		rest = target + "/" + rest
	}
	return resolved, nil
}

func (t Table) readLink(path string) (target string, isLink bool) {
	if _, inPool := t.Holding(path); inPool {
		return "", false
	}
	target, err := os.Readlink(path)
	return target, err == nil
}
