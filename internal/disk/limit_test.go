package disk_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/cluster/remotetest"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// limitFiles lowers the limit of the whole process, so the test must not be parallel.
func limitFiles(t *testing.T, count uint64) {
	var before syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &before))
	must(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: count, Max: before.Max}))
	t.Cleanup(func() { must(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &before)) })
}

// hogFiles takes every free descriptor, until release is called or the test ends.
func hogFiles(t *testing.T) (count int, release func()) {
	var files []*os.File
	for {
		file, err := os.Open(os.DevNull)
		if err != nil {
			wantError(t, err, syscall.EMFILE)
			break
		}
		files = append(files, file)
	}
	release = func() {
		for _, file := range files {
			file.Close()
		}
	}
	t.Cleanup(release)
	return len(files), release
}

// filledDir returns a device with the files dir/0, dir/1 and so on, each of which has been read.
func filledDir(t *testing.T, files int) disk.Device {
	device, _ := newDir(t)
	must(t, device.Mkdir("dir"))
	for i := range files {
		put(t, device, fmt.Sprint("dir/", i), []byte("x"))
		wantFile(t, device, fmt.Sprint("dir/", i), []byte("x"))
	}
	return device
}

func TestManyDisksShareALowLimit(t *testing.T) {
	const limit, disks, files = 256, 16, 20
	limitFiles(t, limit)
	var devices []disk.Device
	for range disks {
		devices = append(devices, filledDir(t, files))
	}
	var readers errgroup.Group
	for i := range disks * files {
		readers.Go(func() error {
			_, err := devices[i%disks].ReadAt(fmt.Sprint("dir/", i/disks), make([]byte, 1), 0)
			return err
		})
	}
	must(t, readers.Wait())
	if free, _ := hogFiles(t); free < limit/2 {
		t.Errorf("only %d descriptors are left for writers and sockets", free)
	}
}

func TestCachedReadersGiveWayToAnotherDisk(t *testing.T) {
	limitFiles(t, 256)
	filledDir(t, 20)
	other := filledDir(t, 0)
	hogFiles(t)
	put(t, other, "dir/new", []byte("x"))
}

func TestCallsWaitForADescriptor(t *testing.T) {
	limitFiles(t, 128)
	synctest.Test(t, func(t *testing.T) {
		device := filledDir(t, 0)
		_, release := hogFiles(t)
		time.AfterFunc(time.Second, release)
		put(t, device, "dir/new", []byte("x"))
	})
}

func TestDisksLeaveDescriptorsForOthers(t *testing.T) {
	limitFiles(t, 128)
	synctest.Test(t, func(t *testing.T) {
		device := filledDir(t, 0)
		for i := 0; ; i++ {
			file, err := device.Create(fmt.Sprint(i))
			if err != nil {
				wantError(t, err, syscall.EMFILE)
				wantError(t, device.Probe(fmt.Sprint(i)), os.ErrNotExist)
				break
			}
			defer file.Close()
		}
		if free, _ := hogFiles(t); free < 16 {
			t.Errorf("only %d descriptors are left for the index and sockets", free)
		}
	})
}

func TestLackOfDescriptorsKeepsItsIdentity(t *testing.T) {
	limitFiles(t, 128)
	synctest.Test(t, func(t *testing.T) {
		device := filledDir(t, 0)
		put(t, device, "dir/f", []byte("x"))
		hogFiles(t)
		must(t, device.Probe("dir"))
		second := func(_ any, err error) error { return err }
		for call, err := range map[string]error{
			"open": second(disk.OpenDir(device.Identity().Path)), "probe": device.Probe("dir/f"),
			"read": second(device.ReadAt("dir/f", disk.Alloc(block), 0)), "list": second(device.List(".")),
			"create": second(device.Create("g")), "mkdir": device.Mkdir("dir/d"), "sync": device.SyncDir("."),
			"rename": device.Rename("dir/f", "dir/g"), "remove": device.Remove("dir/f"),
		} {
			if !disk.Exhausted(err) || !strings.Contains(err.Error(), "ulimit -n") {
				t.Errorf("%s: %v", call, err)
			}
		}
	})
}

func TestLackOfASocketKeepsItsIdentity(t *testing.T) {
	cluster := remotetest.New(t)
	path, client := cluster.AddHost(1).Disks[0], cluster.Client()
	limitFiles(t, 128)
	for _, lacking := range []string{"certificates", "socket"} {
		_, release := hogFiles(t)
		_, err := client.Open(path)
		if release(); !disk.Exhausted(err) || errors.Is(err, os.ErrNotExist) {
			t.Errorf("with no descriptor for the %s: %v", lacking, err)
		}
		open(t, client.Open, path)
	}
}
