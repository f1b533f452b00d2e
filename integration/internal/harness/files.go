package harness

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

// Sizes in bytes.
const (
	KiB = 1 << 10
	MiB = 1 << 20
	GiB = 1 << 30
)

// Stream returns the endless random bytes of a seed.
func Stream(seed uint64) *rand.ChaCha8 {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	return rand.NewChaCha8(key)
}

// Random returns the first size bytes of Stream(seed).
func Random(seed uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = Stream(seed).Read(data) // never fails
	return data
}

// WriteSynced makes a file, and its parents, and fsyncs it.
func WriteSynced(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// Holds returns an error unless the file can be read and holds exactly want.
func Holds(path string, want []byte) error {
	got, err := os.ReadFile(path)
	if err != nil || bytes.Equal(got, want) {
		return err
	}
	same := 0
	for same < min(len(got), len(want)) && got[same] == want[same] {
		same++
	}
	return fmt.Errorf("%s has %d bytes, want %d; they differ from byte %d", path, len(got), len(want), same)
}

// WriteFile is WriteSynced that must succeed.
func (s *Sandbox) WriteFile(path string, data []byte) {
	s.t.Helper()
	s.Must(WriteSynced(path, data))
}

// Files maps paths in a pool to their contents.
type Files map[string][]byte

// Write makes the files in the mounted pool, and fsyncs each.
func (p *Pool) Write(files Files) {
	p.t.Helper()
	for _, name := range files.Names() {
		p.WriteFile(p.In(name), files[name])
	}
}

// Check ends the test unless the mounted pool holds every file of every set.
func (p *Pool) Check(sets ...Files) {
	p.t.Helper()
	for _, files := range sets {
		for _, name := range files.Names() {
			p.Must(Holds(p.In(name), files[name]))
		}
	}
}

// Names returns the paths, sorted.
func (f Files) Names() []string { return slices.Sorted(maps.Keys(f)) }

// Assorted returns about 9 MiB of files under dir: empty, within a block, across blocks and across
// cells, the largest more than a row of a code with six data fragments. Each dir has its own contents.
func Assorted(dir string) Files {
	files := Files{}
	for _, size := range []int{0, 1, 100, 4*KiB - 1, 4 * KiB, 4*KiB + 1, 70 * KiB, MiB + 17, 7*MiB + 4321} {
		name := fmt.Sprintf("%s/%d-bytes", dir, size)
		files[name] = Random(uint64(crc32.ChecksumIEEE([]byte(name))), size)
	}
	return files
}
