package harness

import (
	"bytes"
	"fmt"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// driveCommand makes the test binary serve a Drive in place of running tests.
const driveCommand = "serve-drive"

// A Drive is a FUSE filesystem under a disk, which can be made to misbehave. It has a process
// of its own: SIGSTOP hangs it.
type Drive struct {
	*Process
	path string
}

// A Fault is how a Drive misbehaves.
type Fault string

// The faults, besides those of Delay.
const (
	Sound    Fault = ""
	ReadOnly Fault = "read-only"
	Flaky    Fault = "flaky" // every other read or change fails
)

// Delay is the fault of taking so much longer for each read or change.
func Delay(d time.Duration) Fault { return Fault(d.String()) }

// Drive mounts a Drive at a disk, which keeps its files.
func (p *Pool) Drive(disk int) *Drive {
	p.t.Helper()
	self, err := os.Executable()
	p.Must(err)
	path := p.Disks[disk]
	p.Must(os.Rename(path, path+".medium"))
	p.Must(os.Mkdir(path, 0o755))
	d := &Drive{p.Start(self, driveCommand, path), path}
	p.AwaitMount(d.Process, path)
	return d
}

// Set changes the drive's fault.
func (d *Drive) Set(fault Fault) {
	d.sandbox.t.Helper()
	d.sandbox.Must(os.WriteFile(d.path+".next", []byte(fault), 0o644))
	d.sandbox.Must(os.Rename(d.path+".next", d.path+".fault"))
}

// Requests counts the reads and the changes that have been asked of the drive.
func (d *Drive) Requests() (reads, changes int) {
	tally := []byte(readLog(d.path + ".tally"))
	return bytes.Count(tally, []byte{aRead}), bytes.Count(tally, []byte{aChange})
}

const aRead, aChange = 'r', 'c'

func serveDrive(path string) int {
	tally, err := os.OpenFile(path+".tally", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	var medium fs.InodeEmbedder
	if err == nil {
		medium, err = fs.NewLoopbackRoot(path + ".medium")
	}
	var server *fuse.Server
	if err == nil {
		// With passthrough, the kernel would go to the medium without asking.
		options := fuse.MountOptions{DirectMount: true, MaxWrite: MiB, DisableSplice: true, DisabledCapabilities: fuse.CAP_PASSTHROUGH}
		sound := fs.NewNodeFS(medium, &fs.Options{MountOptions: options})
		server, err = fuse.NewServer(&faulty{RawFileSystem: sound, path: path, tally: tally}, path, &options)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	server.Serve()
	return 0
}

type faulty struct {
	fuse.RawFileSystem
	path     string
	tally    *os.File
	requests atomic.Int64
}

func (f *faulty) serve(kind byte, request func() fuse.Status) fuse.Status {
	_, _ = f.tally.Write([]byte{kind})
	fault, _ := os.ReadFile(f.path + ".fault") // absent means sound
	delay, _ := time.ParseDuration(string(fault))
	time.Sleep(delay)
	switch {
	case Fault(fault) == ReadOnly && kind == aChange:
		return fuse.Status(syscall.EROFS)
	case Fault(fault) == Flaky && f.requests.Add(1)%2 == 0:
		return fuse.EIO
	default:
		return request()
	}
}

func (f *faulty) Read(cancel <-chan struct{}, in *fuse.ReadIn, buf []byte) (result fuse.ReadResult, status fuse.Status) {
	status = f.serve(aRead, func() fuse.Status {
		result, status = f.RawFileSystem.Read(cancel, in, buf)
		return status
	})
	return result, status
}

func (f *faulty) Write(cancel <-chan struct{}, in *fuse.WriteIn, data []byte) (written uint32, status fuse.Status) {
	status = f.serve(aChange, func() fuse.Status {
		written, status = f.RawFileSystem.Write(cancel, in, data)
		return status
	})
	return written, status
}

// Open drops O_DIRECT, for which the buffers of requests are not aligned. So does Create.
func (f *faulty) Open(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	in.Flags &^= syscall.O_DIRECT
	return f.RawFileSystem.Open(cancel, in, out)
}

func (f *faulty) Create(cancel <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	in.Flags &^= syscall.O_DIRECT
	return f.serve(aChange, func() fuse.Status { return f.RawFileSystem.Create(cancel, in, name, out) })
}

func (f *faulty) Fsync(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return f.serve(aChange, func() fuse.Status { return f.RawFileSystem.Fsync(cancel, in) })
}

func (f *faulty) Rename(cancel <-chan struct{}, in *fuse.RenameIn, from, to string) fuse.Status {
	return f.serve(aChange, func() fuse.Status { return f.RawFileSystem.Rename(cancel, in, from, to) })
}

func (f *faulty) Unlink(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.serve(aChange, func() fuse.Status { return f.RawFileSystem.Unlink(cancel, in, name) })
}
