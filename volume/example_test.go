package volume_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"syscall"

	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/volume"
)

// Write a file into a pool of six disks, lose two of them, and read the file back.
func Example() {
	dir, err := os.MkdirTemp("", "lrcfs-example-")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()

	// A disk is a directory. In a real pool, each is on a drive of its own.
	var disks []string
	for i := range 6 {
		disks = append(disks, filepath.Join(dir, fmt.Sprint("d", i)))
		check(os.Mkdir(disks[i], 0o755))
	}
	code, err := lrc.Parse("rs:4,2")
	check(err)
	_, err = volume.Create(disks, volume.CreateOptions{Code: code})
	check(err)

	options := volume.Options{IndexDir: filepath.Join(dir, "index")}
	v, err := volume.Open(disks, options)
	check(err)
	file, err := v.Make(volume.Root, "note", volume.NewFile{Mode: syscall.S_IFREG | 0o644})
	check(err)
	_, err = v.Write(file.Inode, []byte("Any two of these six disks may go."), 0, volume.WriteOptions{})
	check(err)
	check(v.Close())

	check(os.RemoveAll(disks[0]))
	check(os.RemoveAll(disks[1]))

	v, err = volume.Open(disks[2:], options)
	check(err)
	defer func() { check(v.Close()) }()
	file, err = v.Lookup(volume.Root, "note")
	check(err)
	text := make([]byte, file.Size)
	_, err = v.Read(file.Inode, text, 0)
	check(err)
	fmt.Printf("%s\n", text)
	// Output: Any two of these six disks may go.
}

// List a directory a page at a time. Each page starts after the cookie of the last entry seen.
func ExampleVolume_ReadDir() {
	dir, err := os.MkdirTemp("", "lrcfs-example-")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	disks := []string{filepath.Join(dir, "d0"), filepath.Join(dir, "d1")}
	for _, disk := range disks {
		check(os.Mkdir(disk, 0o755))
	}
	_, err = volume.Create(disks, volume.CreateOptions{})
	check(err)
	v, err := volume.Open(disks, volume.Options{IndexDir: filepath.Join(dir, "index")})
	check(err)
	defer func() { check(v.Close()) }()

	for _, name := range []string{"films", "music", "photos"} {
		_, err := v.Make(volume.Root, name, volume.NewFile{Mode: syscall.S_IFDIR | 0o755})
		check(err)
	}

	const pageSize = 2
	var after uint64
	for {
		page, err := v.ReadDir(volume.Root, after, pageSize)
		check(err)
		if len(page) == 0 {
			break
		}
		for _, entry := range page {
			fmt.Println(entry.Name)
			after = entry.Cookie
		}
	}
	// Output:
	// .
	// ..
	// films
	// music
	// photos
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
