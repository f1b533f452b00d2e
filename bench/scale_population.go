package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const filesPerDirectory = 1000

// A population is numbered empty files, so many to a directory.
type population struct {
	*target
	perDirectory int
	count        int
}

func (p *population) directory(file int) string { return p.path(fmt.Sprint(file / p.perDirectory)) }

// fileName scatters the numbers, as names that come in order would flatter an index. An odd factor keeps them distinct.
func fileName(file int) string { return fmt.Sprintf("%08x", uint32(file)*scatterFactor) }

// scatterFactor is that of Knuth's multiplicative hash.
const scatterFactor = 2654435761

// grow adds files, and returns how many a second became durable. The threads take a directory each.
func (p *population) grow(more, threads int) float64 {
	first, end := p.count, p.count+more
	var next, made atomic.Int64
	next.Store(int64(first / p.perDirectory))
	defer every(time.Minute, func() {
		if n := int(made.Load()); n > 0 && n < more {
			progress("%d files of %d", first+n, end)
		}
	})()
	p.count = end
	return float64(more) / seconds(func() {
		var group sync.WaitGroup
		for range threads {
			group.Go(func() {
				for p.ok() {
					from := int(next.Add(1)-1) * p.perDirectory
					if from >= end {
						return
					}
					p.check(p.makeFiles(max(from, first), min(from+p.perDirectory, end), &made))
				}
			})
		}
		group.Wait()
		p.run("sync %s", p.mnt)
	})
}

// makeFiles uses mknod, which takes the fewest requests. The files are all in one directory.
func (p *population) makeFiles(from, to int, made *atomic.Int64) error {
	if err := os.MkdirAll(p.directory(from), 0o755); err != nil {
		return err
	}
	dir, err := os.Open(p.directory(from))
	if err != nil {
		return err
	}
	defer dir.Close()
	fd := int(dir.Fd())
	for file := from; file < to && p.ok(); file++ {
		if err := unix.Mknodat(fd, fileName(file), unix.S_IFREG|0o644, 0); err != nil {
			return fmt.Errorf("cannot make file %d: %w", file, err)
		}
		made.Add(1)
	}
	return nil
}

// statSome returns the rate for files from all over the population, in random order.
// It takes none twice, because the kernel would answer.
func (p *population) statSome(n int) float64 {
	paths, stride := make([]string, n), p.count/n
	for i, place := range rand.Perm(n) {
		file := i*stride + rand.N(stride)
		paths[place] = filepath.Join(p.directory(file), fileName(file))
	}
	return float64(n) / seconds(func() {
		for i := 0; i < n && p.ok(); i++ {
			_, err := os.Lstat(paths[i])
			p.check(err)
		}
	})
}
