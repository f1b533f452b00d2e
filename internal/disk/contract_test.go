package disk_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/cluster/remotetest"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

const block = disk.BlockSize

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func open(t testing.TB, opener disk.Opener, path string) disk.Device {
	t.Helper()
	device, err := opener(path)
	must(t, err)
	t.Cleanup(func() { device.Close() })
	return device
}

// noise returns n aligned bytes that depend on the seed.
func noise(seed byte, n int) []byte {
	p := disk.Alloc(n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(p)
	return p
}

func put(t testing.TB, device disk.Device, name string, pieces ...[]byte) {
	t.Helper()
	f, err := device.Create(name)
	must(t, err)
	must(t, f.WriteAt(0, pieces...))
	must(t, f.Close())
}

// wantFile reads past the end of a file, both aligned and not.
func wantFile(t testing.TB, device disk.Device, name string, want []byte) {
	t.Helper()
	buffer := disk.Alloc((len(want)/block + 2) * block)
	for _, p := range [][]byte{buffer, buffer[1:]} {
		n, err := device.ReadAt(name, p, 0)
		wantError(t, err, io.EOF)
		if !bytes.Equal(p[:n], want) {
			t.Fatalf("%s has %d bytes that differ from the %d written", name, n, len(want))
		}
	}
}

func wantAbsent(t testing.TB, device disk.Device, name string) {
	t.Helper()
	_, err := device.ReadAt(name, disk.Alloc(block), 0)
	wantError(t, err, fs.ErrNotExist)
}

func TestDeviceContract(t *testing.T) {
	devices := map[string]func(*testing.T) (disk.Opener, string){
		"directory": func(t *testing.T) (disk.Opener, string) { return disk.OpenDir, t.TempDir() },
		"simulated": func(*testing.T) (disk.Opener, string) {
			m := simdisk.NewMachine(1)
			return m.Open, m.Add("/d").Path()
		},
		"remote": func(t *testing.T) (disk.Opener, string) {
			cluster := remotetest.New(t)
			return cluster.Client().Open, cluster.AddHost(1).Disks[0]
		},
	}
	clauses := map[string]func(*testing.T, disk.Device){
		"writes of any shape read back": writesReadBack,
		"reads of any shape":            readsOfAnyShape,
		"create replaces":               createReplaces,
		"rename and remove":             renameAndRemove,
		"directories":                   directories,
		"names stay inside":             namesStayInside,
		"probe and space":               probeAndSpace,
		"closed":                        closedIsRefused,
		"concurrent use":                concurrentUse,
	}
	for kind, setUp := range devices {
		for name, clause := range clauses {
			t.Run(kind+"/"+name, func(t *testing.T) {
				opener, path := setUp(t)
				device := open(t, opener, path)
				must(t, device.Lock())
				clause(t, device)
			})
		}
		t.Run(kind+"/lock", func(t *testing.T) {
			opener, path := setUp(t)
			first, second := open(t, opener, path), open(t, opener, path)
			must(t, first.Lock())
			must(t, first.Lock())
			wantError(t, second.Lock(), disk.ErrLocked)
			must(t, first.Close())
			must(t, second.Lock())
		})
		t.Run(kind+"/absent", func(t *testing.T) {
			opener, path := setUp(t)
			_, err := opener(path + "-absent")
			wantError(t, err, fs.ErrNotExist)
		})
	}
}

func writesReadBack(t *testing.T, device disk.Device) {
	f, err := device.Create("f")
	must(t, err)
	defer f.Close()
	var model []byte
	for _, w := range []struct {
		off    int
		pieces [][]byte
	}{
		{0, nil},
		{0, [][]byte{noise(1, block), nil, noise(2, 2*block)}},
		{5 * block, slices.Collect(slices.Chunk(noise(3, 1100*block), block))}, // More than one system call takes.
		{block, [][]byte{noise(4, block+1)[1:]}},
		{7, [][]byte{noise(5, 100), noise(6, block)}},
		{1105 * block, [][]byte{noise(7, block)}},
		{1107*block + 1, [][]byte{noise(8, 3)}},
	} {
		must(t, f.WriteAt(int64(w.off), w.pieces...))
		must(t, f.Sync())
		data := bytes.Join(w.pieces, nil)
		model = append(model, make([]byte, max(0, w.off+len(data)-len(model)))...)
		copy(model[w.off:], data)
		wantFile(t, device, "f", model)
	}
}

func readsOfAnyShape(t *testing.T, device disk.Device) {
	data := noise(1, 3*block+100)
	put(t, device, "f", data)
	for _, off := range []int{0, 1, block, 3 * block, len(data), 4 * block} {
		for _, length := range []int{0, 1, 100, block, 2 * block} {
			p := disk.Alloc(length)
			n, err := device.ReadAt("f", p, int64(off))
			want := data[min(off, len(data)):min(off+length, len(data))]
			if len(want) < length {
				wantError(t, err, io.EOF)
			} else {
				must(t, err)
			}
			if !bytes.Equal(p[:n], want) {
				t.Errorf("wrong result for %d bytes at %d", length, off)
			}
		}
	}
}

func createReplaces(t *testing.T, device disk.Device) {
	old, err := device.Create("f")
	must(t, err)
	defer old.Close()
	must(t, old.WriteAt(0, []byte("the old one")))
	wantFile(t, device, "f", []byte("the old one"))
	put(t, device, "f", []byte("new"))
	must(t, old.WriteAt(0, []byte("late")))
	wantFile(t, device, "f", []byte("new"))

	_, err = device.Create("absent/f")
	wantError(t, err, fs.ErrNotExist)
}

func renameAndRemove(t *testing.T, device disk.Device) {
	must(t, device.Mkdir("dir"))
	for _, name := range []string{"a", "dir/b"} {
		put(t, device, name, []byte(name))
		wantFile(t, device, name, []byte(name))
	}
	must(t, device.Rename("a", "dir/b"))
	wantAbsent(t, device, "a")
	wantFile(t, device, "dir/b", []byte("a"))
	wantError(t, device.Rename("a", "c"), fs.ErrNotExist)

	wantError(t, device.Remove("dir"), syscall.ENOTEMPTY)
	for _, name := range []string{"dir/b", "dir/b", "dir", "dir", "dir/b"} {
		must(t, device.Remove(name))
		wantAbsent(t, device, name)
	}
}

func directories(t *testing.T, device disk.Device) {
	wantError(t, device.Mkdir("b/c"), fs.ErrNotExist)
	wantError(t, device.SyncDir("b"), fs.ErrNotExist)
	_, err := device.List("b")
	wantError(t, err, fs.ErrNotExist)

	put(t, device, "c", []byte("123"))
	wantError(t, device.Mkdir("c"), fs.ErrExist)
	for _, dir := range []string{"b", "b", "b/c", "a"} {
		must(t, device.Mkdir(dir))
		must(t, device.SyncDir(dir))
	}
	must(t, device.SyncDir("."))
	for dir, want := range map[string][]disk.Entry{
		".":   {{Name: "a", Dir: true}, {Name: "b", Dir: true}, {Name: "c", Size: 3}},
		"b":   {{Name: "c", Dir: true}},
		"b/c": nil,
	} {
		got, err := device.List(dir)
		must(t, err)
		if !slices.Equal(got, want) {
			t.Errorf("List(%q) = %v, want %v", dir, got, want)
		}
	}
}

func namesStayInside(t *testing.T, device disk.Device) {
	put(t, device, "f")
	for _, name := range []string{"", "..", "../f", "a/../../f", device.Identity().Path + "/f"} {
		_, err := device.Create(name)
		wantError(t, err, fs.ErrInvalid)
		_, err = device.ReadAt(name, nil, 0)
		wantError(t, err, fs.ErrInvalid)
		wantError(t, device.Rename("f", name), fs.ErrInvalid)
		wantError(t, device.Remove(name), fs.ErrInvalid)
	}
}

func probeAndSpace(t *testing.T, device disk.Device) {
	must(t, device.Probe(""))
	wantError(t, device.Probe("label"), fs.ErrNotExist)
	put(t, device, "label")
	must(t, device.Probe("label"))

	space, err := device.Space()
	must(t, err)
	if space.Free <= 0 || space.Free > space.Total {
		t.Errorf("Space() = %+v", space)
	}
}

func closedIsRefused(t *testing.T, device disk.Device) {
	f, err := device.Create("f")
	must(t, err)
	must(t, f.Close())
	must(t, f.Close())
	wantError(t, f.WriteAt(0, []byte("x")), fs.ErrClosed)
	wantError(t, f.Sync(), fs.ErrClosed)

	wantFile(t, device, "f", nil)
	must(t, device.Close())
	_, err = device.ReadAt("f", nil, 0)
	wantError(t, err, fs.ErrClosed)
	wantError(t, device.Probe(""), fs.ErrClosed)
}

// concurrentUse replaces files under readers, which must never see another file's bytes.
func concurrentUse(t *testing.T, device disk.Device) {
	const files = 100 // More than stay open.
	replace := func(i int) {
		put(t, device, "new", bytes.Repeat([]byte{byte(i)}, block))
		must(t, device.Rename("new", fmt.Sprint(i)))
	}
	for i := range files {
		replace(i)
	}
	var readers sync.WaitGroup
	defer readers.Wait()
	for range 4 {
		readers.Go(func() {
			p := disk.Alloc(block)
			for i := range 3 * files {
				if _, err := device.ReadAt(fmt.Sprint(i%files), p, 0); err != nil || int(p[0]) != i%files {
					t.Errorf("file %d: read %d, %v", i%files, p[0], err)
				}
			}
		})
	}
	for i := range files {
		replace(i)
	}
}
