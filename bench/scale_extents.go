package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"

	"github.com/dustin/go-humanize"
)

// A hole of more than a page follows each extent, so that nothing can join them.
const extentLength, extentStride = 512, 8 << 10

func (s *session) manyExtents() *table {
	title := fmt.Sprintf("A file of %s extents", humanize.Comma(int64(s.extents)))
	t := &table{Name: "extents", Title: title, Columns: []string{"lrcfs"}, Rows: []row{
		{Name: "open-and-read", Unit: "ms"}, {Name: "read-for-that", Unit: "MB"}, {Name: "memory-for-that", Unit: "MB"},
		{Name: "index", Unit: "MB"}, {Name: "rand-read", Unit: "IO/s"},
	}}
	s.withPool("a fragmented file", func(on *target) {
		path := on.path("fragmented")
		on.check(writeExtents(on.shell, path, s.extents))
		for range s.rounds {
			on.cold()
			t.record(on.shell, "lrcfs", s.readExtents(on, path))
		}
	})
	t.expectFigure("open-and-read", "lrcfs", under, 100)
	t.expect("read-for-that ÷ index", ratio(t.at("read-for-that", "lrcfs"), t.at("index", "lrcfs")), under, 0.1)
	return t
}

// writeExtents starts each extent with its number.
func writeExtents(sh *shell, path string, count int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	data := make([]byte, extentLength)
	for i := 0; i < count && err == nil && sh.ok(); i++ {
		binary.BigEndian.PutUint64(data, uint64(i))
		_, err = file.WriteAt(data, int64(i)*extentStride)
	}
	return errors.Join(err, file.Sync(), file.Close())
}

func readExtent(file *os.File, i int) error {
	data := make([]byte, extentLength)
	if _, err := file.ReadAt(data, int64(i)*extentStride); err != nil {
		return err
	}
	if found := binary.BigEndian.Uint64(data); found != uint64(i) {
		return fmt.Errorf("extent %d holds the bytes of extent %d", i, found)
	}
	return nil
}

func (s *session) readExtents(t *target, path string) figures {
	daemon, f := t.daemons(), figures{}
	read, resident := daemon.bytesRead(), daemon.residentMB()
	var file *os.File
	f["open-and-read"] = 1000 * seconds(func() {
		var err error
		file, err = os.Open(path)
		t.check(err)
		t.check(readExtent(file, s.extents/2))
	})
	defer file.Close()
	f["read-for-that"], f["memory-for-that"] = (daemon.bytesRead()-read)/1e6, daemon.residentMB()-resident
	f["index"] = t.number("du -sB1 %s", t.fs.(*lrcfs).indexDir()) / 1e6

	const randomReads = 5000
	some := rand.Perm(s.extents)[:min(s.extents, randomReads)]
	f["rand-read"] = float64(len(some)) / seconds(func() {
		for _, i := range some {
			t.check(readExtent(file, i))
		}
	})
	return f
}
