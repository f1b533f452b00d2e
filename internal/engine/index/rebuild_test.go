package index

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
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
)

const indexedFiles = 3000

// An indexRig has files, a cold cache, and one spare place of the test's own.
type indexRig struct {
	*rig
	spare string
}

func newIndexRig(t *testing.T, home string, readOnly bool) *indexRig {
	r := &indexRig{rig: newRig(t, home), spare: filepath.Join(t.TempDir(), "spare")}
	r.Must(errors.Join(r.addFiles(0, indexedFiles), r.commit(), r.Flush()))
	r.journal.Close()
	r.Must(r.journal.Commit(nil, nil))
	r.ReadOnly = readOnly
	r.remount()
	r.places.spares = []place{{dir: r.spare}}
	return r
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
	r.Helper()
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
	r.Must(errors.Join(errs...))
}

// truncate empties the cache first, so that the next read meets the damage.
func (r *indexRig) truncate() {
	r.Must(r.db.Replay(true, r.feed(r.log.Snapshot(), metalog.ReplayOptions{})))
	r.Must(os.Truncate(filepath.Join(r.db.Dir(), "index.db"), 0))
}

// blockHome leaves a file where the home was, which stops even root.
func (r *indexRig) blockHome() {
	r.Must(errors.Join(os.RemoveAll(r.home), os.WriteFile(r.home, nil, 0o600)))
}

func (r *indexRig) isIn(parent, reason string) {
	r.Helper()
	dir, why := r.Location()
	if filepath.Dir(dir) != parent || !strings.Contains(why, reason) || reason == "" && why != "" {
		r.Fatalf("the index is in %s (%s), want it in %s (%s)", dir, why, parent, reason)
	}
	if copies := r.places.indexesOutside(place{}); !slices.Equal(copies, []string{dir}) {
		r.Fatalf("there are indexes in %q, want one in %s", copies, dir)
	}
}

func TestIndexIsRebuiltAndFailsNoCaller(t *testing.T) {
	for _, readOnly := range []bool{false, true} {
		t.Run(fmt.Sprint("read-only=", readOnly), func(t *testing.T) {
			r := newIndexRig(t, t.TempDir(), readOnly)
			r.Must(os.RemoveAll(r.home))
			r.readTogether(indexedFiles)
			r.Must(r.Restore(t.Context()))
			r.isIn(r.home, "")

			r.truncate()
			r.Must(os.RemoveAll(r.home))
			r.readTogether(indexedFiles)
			r.isIn(r.home, "")
			if n := r.rebuilds.Load(); n != 2 {
				t.Errorf("%d rebuilds, want 2", n)
			}

			r.truncate()
			r.blockHome()
			r.readTogether(indexedFiles)
			r.isIn(r.spare, "not a directory")

			r.Must(errors.Join(os.Remove(r.home), os.RemoveAll(r.spare), os.WriteFile(r.spare, nil, 0o600)))
			r.Must(r.Restore(t.Context()))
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
		r.Must(errors.Join(r.addFiles(files, files+100), r.commit(), r.Flush(), r.Restore(t.Context())))
		_, err := r.Checkpoint(t.Context())
		r.Must(err)
		r.readTogether(files + 100)
	}
}

func TestDamagedIndexWithNoPlaceGivesNoErrnoOfItsOwn(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	r.places.spares = nil
	r.truncate()
	r.blockHome()
	err := r.addFiles(indexedFiles, indexedFiles+1)
	if _, isErrno := errors.AsType[syscall.Errno](err); !errors.Is(err, errNoPlace) || isErrno {
		t.Fatalf("got %v, want errNoPlace and no errno", err)
	}
	r.Must(os.Remove(r.home))
	r.notBefore = r.notBefore.Add(-maxSearchRest)
	r.readTogether(indexedFiles)
	r.isIn(r.home, "")
}

func TestRecoveryFindsAnIndexThatMoved(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	r.blockHome()
	r.Must(errors.Join(r.Restore(t.Context()), os.Remove(r.home)))
	places := r.places
	empty, err := meta.Open(places.names(places.home)[0])
	r.Must(err)
	r.Must(errors.Join(empty.Close(), r.db.Close()))

	r.db = places.openNewest()
	if r.db == nil || filepath.Dir(r.db.Dir()) != r.spare {
		t.Fatal("the index in the spare place was not the one opened")
	}
}

func TestUnsafePlacesAreRefused(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	top, target := t.TempDir(), t.TempDir()
	in := func(name string) string { return filepath.Join(top, name) }
	r.Must(errors.Join(
		os.Chmod(top, 0o777|os.ModeSticky), os.Chmod(target, 0o700), os.Symlink(target, in("link")),
		os.Mkdir(in("readable"), 0o700), os.Chmod(in("readable"), 0o755),
		os.Mkdir(in("loose"), 0o700), os.Chmod(in("loose"), 0o777),
	))
	for name, want := range map[string]error{
		"new": nil, "link": errUnfitPlace, "readable": errUnfitPlace, "loose/new": errUnfitPlace,
	} {
		err := r.places.claim(place{dir: in(name), shared: true}, func(string) error { return nil })
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", name, err, want)
		}
	}

	id := r.Pool.Root().Pool.String()
	table := mounts.Table{{Point: "/own", Pool: id}, {Point: "/own/tmp"}, {Point: "/other", Pool: "x"}}
	for dir, want := range map[string]error{
		"/owner": nil, "/own/cache": errUnfitPlace, "/own/tmp/x": errUnfitPlace,
		"/other/x": errUnfitPlace, "/d0/x": errUnfitPlace,
	} {
		if err := r.places.checkOutside(table, place{dir: dir}); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", dir, err, want)
		}
	}
}
