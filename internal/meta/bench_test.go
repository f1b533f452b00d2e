package meta

import (
	"flag"
	"math/rand/v2"
	"strconv"
	"syscall"
	"testing"
)

var benchFiles = flag.Uint64("files", 200_000, "how many files or extents the benchmarks start with")

// drain flushes as a pool would, but in line, so that the figures include all the work.
func drain(b *testing.B, db *DB) {
	if _, total := db.Backlog(); total > 16<<20 {
		flush(b, db)
	}
}

func fileName(n uint64) string { return "file-" + strconv.FormatUint(n*0x9e3779b97f4a7c15>>24, 36) }

func dirOf(n, perDir uint64) uint64 { return 1<<40 + n/perDir }

// create makes file n, with one extent.
func create(b *testing.B, db *DB, n, perDir uint64) {
	name, now := fileName(n), Time{1_800_000_000, uint32(n * 7919 % 1e9)}
	update(b, db, func(tx *Tx) {
		dir, _ := tx.Inode(dirOf(n, perDir))
		tx.Entry(dirOf(n, perDir), name)
		dir.Number, dir.Links, dir.Mtime, dir.Ctime = dirOf(n, perDir), 2, now, now
		dir.NextCookie++
		tx.PutInode(dir)
		tx.PutEntry(dir.Number, Entry{name, n, syscall.S_IFREG, dir.NextCookie})
		tx.AddInode(Inode{Number: n, Mode: syscall.S_IFREG | 0o644, Links: 1, Size: 4096, Allocated: 4096, Atime: now, Mtime: now, Ctime: now, Btime: now})
		tx.SetExtent(n, Extent{0, 4096, Place{n >> 16, int64(n&0xffff) << 12}})
	})
}

func BenchmarkFiles(b *testing.B) {
	for _, perDir := range []uint64{100, 1_000_000} {
		b.Run("perDir="+strconv.FormatUint(perDir, 10), func(b *testing.B) { benchmarkFiles(b, perDir) })
	}
}

func benchmarkFiles(b *testing.B, perDir uint64) {
	db, files := open(b), uint64(0)
	for ; files < *benchFiles; files++ {
		create(b, db, files, perDir)
		drain(b, db)
	}
	flush(b, db)
	b.Run("stat at random", func(b *testing.B) {
		random := rand.New(rand.NewPCG(1, 2))
		for b.Loop() {
			n := random.Uint64N(files)
			if name := fileName(n); !view(b, db, func(tx *Tx) bool {
				e, _ := tx.Entry(dirOf(n, perDir), name)
				i, _ := tx.Inode(e.Inode)
				return i.Number == n
			}) {
				b.Fatalf("file %d is missing", n)
			}
		}
	})
	b.Run("checkpoint and rebuild", func(b *testing.B) {
		restored, size := open(b), 0
		for b.Loop() {
			size = 0
			must(b, restored.Replay(true, func(apply func([]byte) error) error {
				_, err := db.Checkpoint(func(record []byte) error { size += len(record); return apply(record) })
				return err
			}))
		}
		b.ReportMetric(float64(files)*float64(b.N)/b.Elapsed().Seconds(), "files/s")
		b.ReportMetric(float64(size)/float64(files), "B/file")
	})
	b.Run("create", func(b *testing.B) {
		for ; b.Loop(); files++ {
			create(b, db, files, perDir)
			drain(b, db)
		}
	})
}

func BenchmarkRebuildFromLog(b *testing.B) {
	db := open(b)
	var log [][]byte
	for n := range *benchFiles {
		create(b, db, n, 1_000_000)
		if n%10_000 == 0 || n == *benchFiles-1 {
			log = append(log, db.Finish(db.Cut()))
			db.Durable(log[len(log)-1])
			must(b, db.Flush())
		}
	}
	for b.Loop() {
		must(b, db.Replay(true, func(apply func([]byte) error) error {
			for _, record := range log {
				must(b, apply(record))
			}
			return nil
		}))
	}
	b.ReportMetric(float64(*benchFiles)*float64(b.N)/b.Elapsed().Seconds(), "files/s")
}

func BenchmarkOverwrite(b *testing.B) {
	db, random, writes := open(b), rand.New(rand.NewPCG(1, 2)), uint64(0)
	write := func(b *testing.B, block uint64) {
		writes += 2 // leaves gaps, so that no extents merge
		update(b, db, func(tx *Tx) {
			i, _ := tx.Inode(2)
			i.Number, i.Links, i.Mtime.Nsec = 2, 1, uint32(writes)
			i.Allocated += 4096 - tx.SetExtent(2,
				Extent{int64(block) << 12, 4096, Place{writes >> 17, int64(writes&0x1ffff) << 12}})
			tx.PutInode(i)
		})
		drain(b, db)
	}
	for block := range *benchFiles {
		write(b, block)
	}
	b.Run("at random", func(b *testing.B) {
		for b.Loop() {
			write(b, random.Uint64N(*benchFiles))
		}
	})
	b.Run("at random with a commit each", func(b *testing.B) {
		for b.Loop() {
			write(b, random.Uint64N(*benchFiles))
			db.Durable(db.Finish(db.Cut()))
		}
	})
}
