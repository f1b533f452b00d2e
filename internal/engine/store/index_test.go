package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/lrc"
)

const indexedFiles = 3000

// An indexRig is a Store with no background work, a cold cache, and one spare place of the test's own.
type indexRig struct {
	*Store
	t           *testing.T
	home, spare string
}

func newIndexRig(t *testing.T, home string, readOnly bool) *indexRig {
	machine, disks := simdisk.NewMachine(1), []string{"/a", "/b", "/c"}
	for _, path := range disks {
		machine.Add(path)
	}
	r := &indexRig{t: t, home: home, spare: filepath.Join(t.TempDir(), "spare")}
	code, err := lrc.Parse("rs:2,1")
	r.must(err)
	_, err = Create(disks, CreateOptions{Code: code, Opener: machine.Open})
	r.must(err)
	r.Store, err = Open(disks, Options{IndexDir: home, Opener: machine.Open})
	r.must(err)
	r.must(errors.Join(r.addFiles(0, indexedFiles), r.Close()))
	r.Store, err = Open(disks, Options{IndexDir: home, Opener: machine.Open, ReadOnly: readOnly})
	r.must(err)
	r.stop()
	r.work.Wait()
	r.index.places.spares = []indexPlace{{dir: r.spare}}
	t.Cleanup(func() { r.must(r.Close()) })
	return r
}

func (r *indexRig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *indexRig) addFiles(from, to uint64) error {
	return r.Update(func(tx *meta.Tx) error {
		for n := from; n < to; n++ {
			tx.AddInode(meta.Inode{Number: 100 + n, Mode: syscall.S_IFREG, Links: 1, Size: int64(n)})
		}
		return nil
	})
}

// readTogether checks every file, from more callers than the index has connections.
func (r *indexRig) readTogether(files uint64) {
	r.t.Helper()
	var readers sync.WaitGroup
	errs := make([]error, 20)
	for i := range errs {
		readers.Go(func() {
			for n := uint64(i); n < files && errs[i] == nil; n += uint64(len(errs)) {
				errs[i] = r.View(func(tx *meta.Tx) error {
					if inode, found := tx.Inode(100 + n); !found || inode.Size != int64(n) {
						return fmt.Errorf("file %d is %+v", n, inode)
					}
					return nil
				})
			}
		})
	}
	readers.Wait()
	r.must(errors.Join(errs...))
}

// truncate empties the cache first, so that the next read meets the damage.
func (r *indexRig) truncate() {
	r.must(r.db.Replay(true, r.feed(r.history(), 0, nil)))
	r.must(os.Truncate(filepath.Join(r.db.Dir(), "index.db"), 0))
}

// blockHome leaves a file where the home was, which stops even root.
func (r *indexRig) blockHome() {
	r.must(errors.Join(os.RemoveAll(r.home), os.WriteFile(r.home, nil, 0o600)))
}

func (r *indexRig) isIn(place, reason string) {
	r.t.Helper()
	dir, why := r.Index()
	if filepath.Dir(dir) != place || !strings.Contains(why, reason) || reason == "" && why != "" {
		r.t.Fatalf("the index is in %s (%s), want it in %s (%s)", dir, why, place, reason)
	}
	if copies := r.index.places.indexesOutside(indexPlace{}); !slices.Equal(copies, []string{dir}) {
		r.t.Fatalf("there are indexes in %q, want one in %s", copies, dir)
	}
}

func TestIndexIsRebuiltAndFailsNoCaller(t *testing.T) {
	for _, readOnly := range []bool{false, true} {
		t.Run(fmt.Sprint("read-only=", readOnly), func(t *testing.T) {
			r := newIndexRig(t, t.TempDir(), readOnly)
			r.must(os.RemoveAll(r.home))
			r.readTogether(indexedFiles)
			r.must(r.restoreIndex(t.Context()))
			r.isIn(r.home, "")

			r.truncate()
			r.must(os.RemoveAll(r.home))
			r.readTogether(indexedFiles)
			r.isIn(r.home, "")
			if n := r.index.rebuilds.Load(); n != 2 {
				t.Errorf("%d rebuilds, want 2", n)
			}

			r.truncate()
			r.blockHome()
			r.readTogether(indexedFiles)
			r.isIn(r.spare, "not a directory")

			r.must(errors.Join(os.Remove(r.home), os.RemoveAll(r.spare), os.WriteFile(r.spare, nil, 0o600)))
			r.must(r.restoreIndex(t.Context()))
			r.isIn(r.home, "")
			r.readTogether(indexedFiles)
		})
	}
}

func TestIndexHarmedAgainAndAgain(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	path, done := filepath.Join(r.db.Dir(), "index.db"), make(chan struct{})
	var vandal sync.WaitGroup
	defer vandal.Wait()
	defer close(done)
	vandal.Go(func() {
		for n := 0; ; n++ {
			select {
			case <-done:
				return
			default:
			}
			if n%2 == 0 {
				_ = os.Truncate(path, 5000) // it is often absent
			} else {
				_ = os.RemoveAll(r.home) // a rebuild may be adding to it
			}
		}
	})
	for files := uint64(indexedFiles); files < indexedFiles+500; files += 100 {
		r.must(errors.Join(r.addFiles(files, files+100), r.Commit(), r.flush(), r.restoreIndex(t.Context())))
		_, err := r.checkpoint(t.Context())
		r.must(err)
		r.readTogether(files + 100)
	}
}

func TestDamagedIndexWithNoPlaceGivesNoErrnoOfItsOwn(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	r.index.places.spares = nil
	r.truncate()
	r.blockHome()
	err := r.addFiles(indexedFiles, indexedFiles+1)
	if _, isErrno := errors.AsType[syscall.Errno](err); !errors.Is(err, errNoPlace) || isErrno {
		t.Fatalf("got %v, want errNoPlace and no errno", err)
	}
	r.must(os.Remove(r.home))
	r.index.notBefore = r.index.notBefore.Add(-maxSearchRest)
	r.readTogether(indexedFiles)
	r.isIn(r.home, "")
}

func TestRecoveryFindsAnIndexThatMoved(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	r.blockHome()
	r.must(errors.Join(r.restoreIndex(t.Context()), os.Remove(r.home)))
	places := r.index.places
	empty, err := meta.Open(places.names(places.home)[0])
	r.must(err)
	r.must(errors.Join(empty.Close(), r.db.Close()))

	r.db = places.openNewest()
	if r.db == nil || filepath.Dir(r.db.Dir()) != r.spare {
		t.Fatal("the index in the spare place was not the one opened")
	}
}

func TestUnsafePlacesAreRefused(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	top, target := t.TempDir(), t.TempDir()
	in := func(name string) string { return filepath.Join(top, name) }
	r.must(errors.Join(
		os.Chmod(top, 0o777|os.ModeSticky), os.Chmod(target, 0o700), os.Symlink(target, in("link")),
		os.Mkdir(in("readable"), 0o700), os.Chmod(in("readable"), 0o755),
		os.Mkdir(in("loose"), 0o700), os.Chmod(in("loose"), 0o777),
	))
	for name, want := range map[string]error{
		"new": nil, "link": errUnfitPlace, "readable": errUnfitPlace, "loose/new": errUnfitPlace,
	} {
		err := r.index.places.claim(indexPlace{dir: in(name), shared: true}, func(string) error { return nil })
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", name, err, want)
		}
	}

	table := mounts.Table{{Point: "/own", Pool: r.ID().String()}, {Point: "/own/tmp"}, {Point: "/other", Pool: "x"}}
	for dir, want := range map[string]error{
		"/owner": nil, "/own/cache": errUnfitPlace, "/own/tmp/x": errUnfitPlace,
		"/other/x": errUnfitPlace, "/a/x": errUnfitPlace,
	} {
		if err := r.index.places.checkOutside(table, indexPlace{dir: dir}); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", dir, err, want)
		}
	}
}
