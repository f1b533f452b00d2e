package scrub_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"syscall"

	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

// Let a byte rot on one disk of a mirror. The first scrub repairs it, so the second finds nothing.
func Example() {
	dir, err := os.MkdirTemp("", "lrcfs-example-")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	disks := []string{filepath.Join(dir, "d0"), filepath.Join(dir, "d1")}
	for _, disk := range disks {
		check(os.Mkdir(disk, 0o755))
	}
	_, err = volume.Create(disks, volume.CreateOptions{})
	check(err)
	options := volume.Options{IndexDir: filepath.Join(dir, "index")}
	v, err := volume.Open(disks, options)
	check(err)
	file, err := v.Make(volume.Root, "note", volume.NewFile{Mode: syscall.S_IFREG | 0o644})
	check(err)
	_, err = v.Write(file.Inode, []byte("precious"), 0, volume.WriteOptions{})
	check(err)
	check(v.Close())

	fragments, err := filepath.Glob(filepath.Join(disks[0], "fragments", "*", "*"))
	check(err)
	stored, err := os.ReadFile(fragments[0])
	check(err)
	check(os.WriteFile(fragments[0], bytes.Replace(stored, []byte("precious"), []byte("previous"), 1), 0o600))

	v, err = volume.Open(disks, options)
	check(err)
	defer func() { check(v.Close()) }()
	for range 2 {
		report, err := scrub.Scrub(context.Background(), v, scrub.Options{})
		check(err)
		fmt.Printf("found %d, repaired %d, damaged files %q\n",
			report.ErrorsFound, report.ErrorsRepaired, report.DamagedFiles)
	}
	// Output:
	// found 1, repaired 1, damaged files []
	// found 0, repaired 0, damaged files []
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
