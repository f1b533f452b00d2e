// Outsider uses lrcfs as a library from another module, where internal packages cannot be named.
//
//	outsider INDEX MOUNTPOINT DISK...
//
// It makes a pool, writes a file into it, and serves it until it is unmounted.
package main

import (
	"log"
	"os"
	"syscall"

	"github.com/lrcfs/lrcfs/fs"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/volume"
)

func main() {
	index, mountPoint, disks := os.Args[1], os.Args[2], os.Args[3:]
	code, err := lrc.Parse("lrc:4,2,1")
	check(err)
	_, err = volume.Create(disks, volume.CreateOptions{Code: code})
	check(err)
	v, err := volume.Open(disks, volume.Options{IndexDir: index})
	check(err)

	file, err := v.Make(volume.Root, "from-go", volume.NewFile{Mode: syscall.S_IFREG | 0o644})
	check(err)
	_, err = v.Write(file.Inode, []byte("written through volume"), 0, volume.WriteOptions{})
	check(err)

	server, err := fs.Mount(v, mountPoint, fs.Options{})
	check(err)
	server.Wait()
	check(v.Close())
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
