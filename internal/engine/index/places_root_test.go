//go:build root

package index

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/meta"
)

func mountTmpfs(t *testing.T, size string) string {
	dir := t.TempDir()
	if err := unix.Mount("index", dir, "tmpfs", 0, "size="+size); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
	return dir
}

func TestWritesFailOnlyWhileNoPlaceHasRoom(t *testing.T) {
	for _, cure := range []string{"room at home", "room elsewhere"} {
		t.Run(cure, func(t *testing.T) {
			spare := mountTmpfs(t, "2M")
			r := newIndexRig(t, mountTmpfs(t, "2M"), false)
			r.places.spares = []place{{dir: spare}}
			write := func(n int) error {
				if _, backlog := r.Backlog(); backlog > 40<<20 { // as package commit makes writers do
					r.Must(r.commit())
					if err := r.Flush(); err != nil {
						return err
					}
				}
				return r.Update(func(tx *meta.Tx) error {
					tx.PutXattr(100, fmt.Sprint("user.", n), make([]byte, 60<<10))
					return nil
				})
			}
			var err error
			for n := 0; n < 1000 && err == nil; n++ {
				err = write(n)
			}
			if _, why := r.Location(); !errors.Is(err, errNoPlace) || !strings.Contains(why, "make room") {
				t.Fatalf("writes end with %v, and the reason is %q", err, why)
			}
			r.Must(r.commit())
			r.readTogether(indexedFiles)

			parent, reason := r.home, ""
			if cure == "room elsewhere" {
				parent, reason = spare, "full"
				r.notBefore = r.notBefore.Add(-maxSearchRest)
			}
			r.Must(unix.Mount("", parent, "", unix.MS_REMOUNT, "size=200M"))
			r.Must(write(1000))
			r.isIn(parent, reason)
		})
	}
}

func TestSparePlacesInMemoryComeLateAndFullOnesNever(t *testing.T) {
	r := newIndexRig(t, t.TempDir(), false)
	full, memory := place{dir: mountTmpfs(t, "64k")}, place{dir: mountTmpfs(t, "8M")}
	failed, sound := place{dir: mountTmpfs(t, "8M")}, place{dir: "/var/tmp"}
	r.places.spares = []place{full, failed, memory, sound}
	got := r.places.rankedSpares(place{dir: failed.dir + "/index"})
	if space, _ := statfsAbove(sound.dir); space.Type == unix.TMPFS_MAGIC {
		memory, sound = sound, memory
	}
	if want := []place{sound, memory, failed}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnotherUsersDirectoryIsNoPlace(t *testing.T) {
	dir := t.TempDir()
	if err := errors.Join(os.Chmod(dir, 0o700), checkPrivate(dir), os.Chown(dir, 1, 1)); err != nil {
		t.Fatal(err)
	}
	if err := checkPrivate(dir); !errors.Is(err, errUnfitPlace) {
		t.Errorf("got %v, want errUnfitPlace", err)
	}
}
