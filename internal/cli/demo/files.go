package demo

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	bufferSize   = 1 << 20
	maxSmallSize = 32 << 10
	filesPerDir  = 100
)

// syncMode says whether a write ends with an fsync.
type syncMode int

const (
	withoutFsync syncMode = iota
	withFsync
)

// files writes files of random bytes under root, and remembers what each should hold.
type files struct {
	root   string
	random *rand.ChaCha8
	sums   map[string][sha256.Size]byte
	bytes  int64
	buffer []byte
}

func newFiles(root string) *files {
	return &files{
		root: root, random: rand.NewChaCha8([32]byte{}),
		sums: map[string][sha256.Size]byte{}, buffer: make([]byte, bufferSize),
	}
}

// write adds one file. An fsync makes everything written before it durable too.
func (f *files) write(name string, size int64, mode syncMode) error {
	path := filepath.Join(f.root, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	hash := sha256.New()
	_, err = io.CopyBuffer(io.MultiWriter(file, hash), io.LimitReader(f.random, size), f.buffer)
	if err == nil && mode == withFsync {
		err = file.Sync()
	}
	f.sums[name] = [sha256.Size]byte(hash.Sum(nil))
	f.bytes += size
	return errors.Join(err, file.Close())
}

// writeTree adds count small files in directories of filesPerDir.
func (f *files) writeTree(ctx context.Context, dir string, count int) error {
	for i := range count {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		name := fmt.Sprintf("%s/%02d/%04d", dir, i/filesPerDir, i)
		size := int64(f.random.Uint64() % maxSmallSize)
		if err := f.write(name, size, withoutFsync); err != nil {
			return err
		}
	}
	return nil
}

// verify reads every file from the daemon, not from the kernel's cache.
func (f *files) verify(ctx context.Context) error {
	for _, name := range slices.Sorted(maps.Keys(f.sums)) {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := f.verifyFile(name); err != nil {
			return err
		}
	}
	return nil
}

func (f *files) verifyFile(name string) error {
	file, err := os.Open(filepath.Join(f.root, name))
	if err != nil {
		return err
	}
	defer file.Close()
	if err := unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED); err != nil {
		return err
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return err
	}
	if [sha256.Size]byte(hash.Sum(nil)) != f.sums[name] {
		return fmt.Errorf("%s does not hold what was written to it", file.Name())
	}
	return nil
}
