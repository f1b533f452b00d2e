package harness

import (
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// FilesUnder returns the size of every regular file under the directories, by absolute path.
// Files that vanish meanwhile are left out.
func FilesUnder(dirs ...string) map[string]int64 {
	sizes := map[string]int64{}
	for _, dir := range dirs {
		_ = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
			if err == nil && info.Mode().IsRegular() {
				sizes[path] = info.Size()
			}
			return nil
		})
	}
	return sizes
}

// Fragments returns the paths of a disk's fragment files, oldest segment first.
func (p *Pool) Fragments(disk int) []string {
	return slices.Sorted(maps.Keys(FilesUnder(filepath.Join(p.Disks[disk], "fragments"))))
}

// FragmentBytes returns the size of all the fragment files on these disks, or on all if none is named.
func (p *Pool) FragmentBytes(disks ...int) (total int64) {
	for i, disk := range p.Disks {
		if len(disks) > 0 && !slices.Contains(disks, i) {
			continue
		}
		for _, size := range FilesUnder(filepath.Join(disk, "fragments")) {
			total += size
		}
	}
	return total
}

// Evict drops the mounted pool's files from the kernel's cache, so that reads reach the daemon.
func (p *Pool) Evict() {
	p.t.Helper()
	for path := range FilesUnder(p.Mnt) {
		p.Must(evict(path))
	}
}

func evict(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
}

// Flip inverts one byte of a file in place.
func (s *Sandbox) Flip(path string, offset int64) {
	s.t.Helper()
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	s.Must(err)
	defer f.Close()
	var b [1]byte
	_, err = f.ReadAt(b[:], offset)
	s.Must(err)
	_, err = f.WriteAt([]byte{^b[0]}, offset)
	s.Must(err)
	s.Must(f.Sync())
}

// ChangesNothing fails the test if action changes a name, a mode or a file under the directories.
func (s *Sandbox) ChangesNothing(dirs []string, action func()) {
	s.t.Helper()
	before := s.fingerprint(dirs)
	action()
	after := s.fingerprint(dirs)
	for path, was := range before {
		if now := after[path]; now != was {
			s.t.Errorf("%s changed from %q to %q", path, was, now)
		}
	}
	for path := range after {
		if _, existed := before[path]; !existed {
			s.t.Errorf("%s was made", path)
		}
	}
}

func (s *Sandbox) fingerprint(dirs []string) map[string]string {
	s.t.Helper()
	prints := map[string]string{}
	for _, dir := range dirs {
		s.Must(filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
			if err != nil {
				return err
			}
			prints[path] = info.Mode().String()
			if info.Mode().IsRegular() {
				data, err := os.ReadFile(path)
				prints[path] += fmt.Sprintf(" %v crc %08x", info.ModTime(), crc32.ChecksumIEEE(data))
				return err
			}
			return nil
		}))
	}
	return prints
}
