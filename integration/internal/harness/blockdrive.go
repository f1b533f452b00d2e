package harness

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/rpc"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// A Filesystem is what a BlockDrive is formatted with.
type Filesystem string

// The filesystems.
const (
	Ext4  Filesystem = "ext4"
	XFS   Filesystem = "xfs"
	Btrfs Filesystem = "btrfs"
)

// blockDriveSize is a little more than mkfs.xfs asks for. Images are sparse.
const blockDriveSize = 320 * MiB

var recipes = map[Filesystem]struct{ mkfsFlags, mountOptions string }{
	// Nothing is left for ext4 to initialise later, which would wake the drive.
	Ext4: {"-b4096 -N2000 -Jsize=4 -Enodiscard,lazy_itable_init=0,lazy_journal_init=0", "data=ordered"},
	XFS:  {"-K", "nouuid"},
	// Small files get sectors of their own, which can go bad.
	Btrfs: {"-K", "max_inline=0"},
}

// formatting keeps mkfs apart from the end of a server. mkfs.btrfs looks at the file behind every mounted
// loop device: it passes over one that is gone, but fails on one whose server is dead. So a server's files
// are unmounted before it dies, and not while a mkfs is looking.
var formatting sync.RWMutex

// A BlockDrive is an emulated hard drive under a disk: an image that a FUSE process serves to a loop
// device, with a real filesystem on top. Where a Drive fails lrcfs's own calls, a BlockDrive fails
// the kernel's requests, so lrcfs sees whatever the filesystem and its caches make of that. It takes root.
//
// A BlockDrive ends with its sandbox, whatever its state: killing the server fails every request
// that waits, and the kernel frees the loop device with the last user of the filesystem.
type BlockDrive struct {
	sandbox    *Sandbox
	server     *rpc.Client
	filesystem Filesystem
	image      string
	served     string // the server's mount point
	mountPoint string
}

// BlockDrives moves each disk, with what it holds, to a directory on a BlockDrive of its own, and updates Disks.
func (p *Pool) BlockDrives(filesystem Filesystem) (drives []*BlockDrive) {
	p.t.Helper()
	p.Must(startJanitor())
	self, err := os.Executable()
	p.Must(err)
	served, socket := filepath.Join(p.private, "served"), filepath.Join(p.private, "orders")
	p.Must(os.Mkdir(served, 0o700))
	p.AwaitMount(p.Start(self, blockCommand, served, socket), served)
	server, err := rpc.Dial("unix", socket)
	p.Must(err)
	p.t.Cleanup(func() {
		_ = server.Close()
		formatting.Lock()
		defer formatting.Unlock()
		_ = detach(served) // what is still mounted, the sandbox reports
	})

	for i, disk := range p.Disks {
		d := &BlockDrive{
			sandbox: p.Sandbox, server: server, filesystem: filesystem, served: served,
			image:      filepath.Join(p.private, fmt.Sprint("image", i)),
			mountPoint: p.Mkdir(fmt.Sprint("drive", i)),
		}
		d.format()
		d.connect()
		p.Run("mv", disk, d.mountPoint).Exits(0)
		p.Disks[i] = filepath.Join(d.mountPoint, filepath.Base(disk))
		drives = append(drives, d)
	}
	return drives
}

func (d *BlockDrive) format() {
	d.sandbox.t.Helper()
	formatting.RLock()
	defer formatting.RUnlock()
	d.sandbox.Shell(`truncate -s "$1" "$2"; "mkfs.$3" -q $4 "$2"`,
		fmt.Sprint(blockDriveSize), d.image, string(d.filesystem), recipes[d.filesystem].mkfsFlags)
}

func (d *BlockDrive) connect() {
	d.sandbox.t.Helper()
	var name string
	d.sandbox.Must(d.server.Call("drive.Connect", Order{Image: d.image}, &name))
	d.sandbox.Run("mount", "-t", string(d.filesystem), "-o", "loop,noatime,"+recipes[d.filesystem].mountOptions,
		filepath.Join(d.served, name), d.mountPoint).Exits(0)
}

func (d *BlockDrive) order(call string, order Order) (record DriveRecord) {
	d.sandbox.t.Helper()
	order.Image = d.image
	d.sandbox.Must(d.server.Call("drive."+call, order, &record))
	return record
}

// Record returns what the drive has been through.
func (d *BlockDrive) Record() DriveRecord { return d.order("Record", Order{}) }

// Sleep spins drives down. The next request to a drive wakes it, and all wait for spinUp.
func Sleep(spinUp time.Duration, drives ...*BlockDrive) {
	for _, d := range drives {
		d.sync()
	}
	for _, d := range drives {
		d.order("Sleep", Order{Delay: spinUp})
	}
}

// Stall makes every request wait until Resume.
func (d *BlockDrive) Stall() { d.order("Stall", Order{}) }

// Resume ends a Stall.
func (d *BlockDrive) Resume() { d.order("Resume", Order{}) }

// Die makes every request fail at once. The filesystem stays mounted, with all that it has cached.
func (d *BlockDrive) Die() {
	d.sync()
	d.order("Die", Order{})
}

// Reconnect brings a dead drive back as a new device, as a reseated cable does, and mounts it anew.
// Whoever holds the old filesystem keeps a dead one, and until they let go btrfs refuses the new device.
func (d *BlockDrive) Reconnect() {
	d.sandbox.t.Helper()
	d.sandbox.Must(detach(d.mountPoint))
	d.connect()
}

// Spoil makes a bad sector under one byte of a file. Each read of the sector takes delay, and fails.
func (d *BlockDrive) Spoil(path string, offset int64, delay time.Duration) {
	d.sandbox.t.Helper()
	data, err := os.ReadFile(path)
	d.sandbox.Must(err)
	data = data[offset/sectorSize*sectorSize:]
	d.Uncache()
	sectors, err := sectorsWith(d.image, data[:min(len(data), sectorSize)])
	d.sandbox.Must(err)
	if len(sectors) == 0 {
		d.sandbox.t.Fatalf("no sector holds byte %d of %s", offset, path)
	}
	for _, sector := range sectors { // all but one are free space
		d.order("Spoil", Order{Offset: sector, Delay: delay})
	}
}

// sectorsWith returns the offsets of the sectors that begin with data. FIEMAP would not do: on btrfs
// it gives addresses that are not the device's.
func sectorsWith(image string, data []byte) (offsets []int64, err error) {
	f, err := os.Open(image)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	sector := make([]byte, sectorSize)
	for offset := int64(0); ; offset += sectorSize {
		if offset, err = f.Seek(offset, unix.SEEK_DATA); errors.Is(err, unix.ENXIO) {
			return offsets, nil
		} else if err != nil {
			return nil, err
		}
		if _, err := io.ReadFull(f, sector); err != nil {
			return nil, err
		}
		if bytes.HasPrefix(sector, data) {
			offsets = append(offsets, offset)
		}
	}
}

// Uncache writes out and drops the cached contents of the drive's files. Their names stay cached.
func (d *BlockDrive) Uncache() {
	d.sandbox.t.Helper()
	d.sync()
	for path := range FilesUnder(d.mountPoint) {
		if err := evict(path); !errors.Is(err, os.ErrNotExist) { // the daemon may delete a file meanwhile
			d.sandbox.Must(err)
		}
	}
}

func (d *BlockDrive) sync() {
	d.sandbox.t.Helper()
	top, err := os.Open(d.mountPoint)
	d.sandbox.Must(err)
	defer top.Close()
	d.sandbox.Must(unix.Syncfs(int(top.Fd())))
}
