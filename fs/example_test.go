package fs_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/fs"
	"github.com/lrcfs/lrcfs/volume"
)

// Mount a volume, so that other programs can use its files.
func Example() {
	dir, err := os.MkdirTemp("", "lrcfs-example-")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	disks := []string{filepath.Join(dir, "d0"), filepath.Join(dir, "d1")}
	mountPoint := filepath.Join(dir, "mnt")
	for _, path := range []string{disks[0], disks[1], mountPoint} {
		check(os.Mkdir(path, 0o755))
	}
	_, err = volume.Create(disks, volume.CreateOptions{})
	check(err)
	v, err := volume.Open(disks, volume.Options{IndexDir: filepath.Join(dir, "index")})
	check(err)
	defer func() { check(v.Close()) }()

	// Files may be changed through the volume only while it is not mounted.
	file, err := v.Make(volume.Root, "note", volume.NewFile{Mode: syscall.S_IFREG | 0o644})
	check(err)
	_, err = v.Write(file.Inode, []byte("Read through the kernel."), 0, volume.WriteOptions{})
	check(err)

	server, err := fs.Mount(v, mountPoint, fs.Options{})
	check(err)
	defer func() {
		check(server.Unmount())
		server.Wait() // before the volume is closed
	}()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	text, err := exec.CommandContext(ctx, "cat", filepath.Join(mountPoint, "note")).Output()
	check(err)
	fmt.Printf("%s\n", text)
	// Output: Read through the kernel.
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
