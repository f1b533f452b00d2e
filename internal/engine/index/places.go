package index

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/meta"
)

const (
	systemIndexDir = "/var/cache/lrcfs"
	// Copies of a pool have its id, and each needs an index to itself.
	maxCopiesOpen = 8
	// minIndexRoom is the free space that a spare place needs beyond the size of the checkpoint.
	minIndexRoom = 1 << 20
)

// What speaks against a spare place. The sum orders them, lowest first.
const (
	onPoolDrive = 1 << iota // the index would keep that drive awake, and die with it
	inMemory
	onFailedFilesystem
)

var errUnfitPlace = errors.New("no place for an index")

// A place is a directory for the indexes of any pools.
type place struct {
	dir    string
	shared bool // other users can make names in its parent
}

// places are where a pool's index may be: its home, or a spare place while the home cannot hold it.
// Only indexes that have moved are in a spare place, so any there that is not open may be deleted.
type places struct {
	pool    Pool
	home    place
	homeErr error // why there is no home
	named   bool  // the user chose the home
	// homeDevice tells a home that was deleted from one whose filesystem was unmounted.
	homeDevice string
	spares     []place
}

func newPlaces(named string, p Pool) places {
	all, table := places{pool: p, named: named != ""}, mountTable()
	cache, err := defaultIndexDir()
	if err == nil {
		all.addSpare(table, cache, "moved", false)
	}
	for _, dir := range []string{"/var/tmp", os.TempDir(), "/tmp"} {
		all.addSpare(table, dir, fmt.Sprint("lrcfs-index-", os.Geteuid()), true)
	}
	if all.named || err == nil {
		all.home.dir, err = table.Resolve(cmp.Or(named, cache))
	}
	all.homeErr, all.homeDevice = err, deviceOf(table, all.home.dir)
	return all
}

// addSpare follows symlinks in parent, but not at name.
func (p *places) addSpare(table mounts.Table, parent, name string, shared bool) {
	parent, err := table.Resolve(parent)
	spare := place{filepath.Join(parent, name), shared}
	if err == nil && !slices.Contains(p.spares, spare) {
		p.spares = append(p.spares, spare)
	}
}

func defaultIndexDir() (string, error) {
	if os.Geteuid() == 0 {
		return systemIndexDir, nil
	}
	cache, err := os.UserCacheDir()
	return filepath.Join(cache, "lrcfs"), err
}

// mountTable is empty without /proc, where there can be no mount of ours either.
func mountTable() mounts.Table {
	table, _ := mounts.Read()
	return table
}

// deviceOf makes no call on path, whose drive may hang.
func deviceOf(table mounts.Table, path string) string {
	mount, _ := table.Holding(path)
	return mount.Device
}

// isMistyped reports whether the home failed in a way that the user's choice of it explains best.
func (p places) isMistyped(cause error) bool {
	if !p.named || len(p.indexesIn(p.home)) > 0 {
		return false
	}
	if errors.Is(cause, syscall.EROFS) {
		return !exists(p.home.dir)
	}
	if failed, ok := errors.AsType[*fs.PathError](cause); !ok || failed.Op != "mkdir" {
		return false
	}
	wrongPath := []error{fs.ErrPermission, fs.ErrNotExist, syscall.ENOTDIR, syscall.EEXIST, syscall.ENAMETOOLONG}
	return slices.ContainsFunc(wrongPath, func(kind error) bool { return errors.Is(cause, kind) })
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// ranked lists where to rebuild an index that is in current, best first. With leave, current comes last.
func (p places) ranked(current place, leave bool) []place {
	var list []place
	failed := current
	if !leave {
		list, failed = append(list, current), place{}
	}
	others := p.rankedSpares(failed)
	if p.homeErr == nil {
		others = slices.Insert(others, 0, p.home)
	}
	list = append(list, slices.DeleteFunc(others, func(place place) bool { return place == current })...)
	if leave {
		list = append(list, current)
	}
	return list
}

// rankedSpares lists the spare places that may have room, best first.
func (p places) rankedSpares(failed place) (list []place) {
	table, need := mountTable(), uint64(minIndexRoom)
	if checkpoint := p.pool.Root().Checkpoint; checkpoint != nil {
		need += uint64(checkpoint.Size)
	}
	drawbacks := map[place]int{}
	for _, place := range p.spares {
		if p.checkOutside(table, place) != nil {
			continue
		}
		space, err := statfsAbove(place.dir)
		if err != nil || space.Bavail*uint64(space.Bsize) < need && len(p.indexesIn(place)) == 0 {
			continue
		}
		list = append(list, place)
		device := deviceOf(table, place.dir)
		if slices.ContainsFunc(p.localDisks(), func(disk string) bool { return deviceOf(table, disk) == device }) {
			drawbacks[place] += onPoolDrive
		}
		if space.Type == unix.TMPFS_MAGIC {
			drawbacks[place] += inMemory
		}
		if failed.dir != "" && deviceOf(table, failed.dir) == device {
			drawbacks[place] += onFailedFilesystem
		}
	}
	slices.SortStableFunc(list, func(a, b place) int { return drawbacks[a] - drawbacks[b] })
	return list
}

// statfsAbove describes the filesystem on which dir is, or would be made.
func statfsAbove(dir string) (space unix.Statfs_t, err error) {
	for {
		if err = unix.Statfs(dir, &space); !errors.Is(err, fs.ErrNotExist) || dir == "/" {
			return space, err
		}
		dir = filepath.Dir(dir)
	}
}

func (p places) localDisks() (paths []string) {
	for _, m := range p.pool.Members() {
		if path := string(m.Path); filepath.IsAbs(path) {
			paths = append(paths, path)
		}
	}
	return paths
}

// checkOutside must come before any call on the place: one that went into the pool's own mount
// could wait for the index. A spare place must also be outside other pools, and outside the disks.
func (p places) checkOutside(table mounts.Table, place place) error {
	spare, id := place != p.home, p.pool.Root().Pool.String()
	for _, mount := range table {
		if (mount.Pool == id || spare && mount.Pool != "") && mounts.Within(place.dir, mount.Point) {
			return fmt.Errorf("%s is inside the pool at %s, which is %w", place.dir, mount.Point, errUnfitPlace)
		}
	}
	if spare && slices.ContainsFunc(p.localDisks(), func(disk string) bool { return mounts.Within(place.dir, disk) }) {
		return fmt.Errorf("%s is inside a disk, which is %w", place.dir, errUnfitPlace)
	}
	return nil
}

// checkPrivate makes sure that no other user owns dir, can look into it, or can put something else at its path.
func checkPrivate(dir string) error {
	me := uint32(os.Geteuid())
	for path := dir; ; path = filepath.Dir(path) {
		var stat unix.Stat_t
		if err := unix.Lstat(path, &stat); err != nil {
			return fmt.Errorf("%s is %w: %w", dir, errUnfitPlace, err)
		}
		safe := stat.Uid == me && stat.Mode&0o077 == 0
		if path != dir {
			safe = (stat.Uid == me || stat.Uid == 0) && (stat.Mode&0o022 == 0 || stat.Mode&unix.S_ISVTX != 0)
		}
		if !safe || stat.Mode&unix.S_IFMT != unix.S_IFDIR {
			return fmt.Errorf("%s is open to other users, and so %w", path, errUnfitPlace)
		}
		if path == "/" {
			return nil
		}
	}
}

// names are the directories that the pool's index may have in a place.
func (p places) names(place place) []string {
	dirs := []string{filepath.Join(place.dir, p.pool.Root().Pool.String())}
	for n := 2; n <= maxCopiesOpen; n++ {
		dirs = append(dirs, fmt.Sprintf("%s.%d", dirs[0], n))
	}
	return dirs
}

// claim calls take with one directory in place after another, until one is not in use.
func (p places) claim(place place, take func(dir string) error) (err error) {
	table := mountTable()
	if err := p.checkOutside(table, place); err != nil {
		return err
	}
	if place == p.home && deviceOf(table, place.dir) != p.homeDevice && !exists(place.dir) {
		return fmt.Errorf("%s was unmounted, and the bare mount point is %w", place.dir, errUnfitPlace)
	}
	if place.shared {
		_ = os.Mkdir(place.dir, 0o700) // what counts is what is there afterwards
		if err := checkPrivate(place.dir); err != nil {
			return err
		}
	}
	for _, dir := range p.names(place) {
		if err = take(dir); !errors.Is(err, meta.ErrBusy) {
			break
		}
	}
	return err
}

// indexesIn lists the pool's indexes in a place that has passed checkOutside.
func (p places) indexesIn(place place) []string {
	if !exists(place.dir) || place.shared && checkPrivate(place.dir) != nil {
		return nil
	}
	return slices.DeleteFunc(p.names(place), func(dir string) bool { return !exists(dir) })
}

// indexesOutside lists the pool's indexes in all places but one.
func (p places) indexesOutside(except place) (dirs []string) {
	table := mountTable()
	for _, place := range append([]place{p.home}, p.spares...) {
		if place != except && p.checkOutside(table, place) == nil {
			dirs = append(dirs, p.indexesIn(place)...)
		}
	}
	return dirs
}

// removeAllBut deletes what earlier moves left behind. The index in keep must be up to date.
func (p places) removeAllBut(keep place) {
	for _, dir := range p.indexesOutside(keep) {
		_ = meta.Remove(dir) // one that is open or read-only waits for the next mount
	}
}

// openNewest opens the index that knows the most, wherever it is. It returns nil if there is none.
// Each place offers the one that a mount would take.
func (p places) openNewest() (newest *meta.DB) {
	offered := map[string]bool{}
	for _, dir := range p.indexesOutside(place{}) {
		if offered[filepath.Dir(dir)] {
			continue
		}
		db, err := meta.Open(dir)
		if err != nil {
			continue
		}
		offered[filepath.Dir(dir)] = true
		if newest == nil || db.Position().Seq > newest.Position().Seq {
			newest, db = db, newest
		}
		if db != nil {
			_ = db.Close() // it was only read
		}
	}
	return newest
}
