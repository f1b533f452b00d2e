package store_test

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// watchedDevice tells of each file that is created on it.
type watchedDevice struct {
	disk.Device
	created func(name string)
}

func (d watchedDevice) Create(name string) (disk.File, error) {
	d.created(name)
	return d.Device.Create(name)
}

func TestMetadataWrittenWhileDisksGoOfflineAvoidsThem(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	machine := simdisk.NewMachine(1)
	going, staying := []string{"/a", "/b"}, []string{"/c", "/d", "/e", "/f", "/g"}
	for _, path := range going {
		machine.Add(path).SetCapacity(4 << 30) // the roomiest, which metadata goes to
	}
	for _, path := range staying {
		machine.Add(path).SetCapacity(1 << 30)
	}
	code, err := lrc.Parse("rs:2,1")
	must(err)
	_, err = store.Create(slices.Concat(going, staying), store.CreateOptions{Code: code, Opener: machine.Open})
	must(err)

	var s *store.Store
	writeLog := func(note string) error {
		err := s.Update(func(tx *meta.Tx) error {
			tx.PutNote(note, []byte("x"))
			return nil
		})
		return errors.Join(err, s.Committer.Seal())
	}
	var awaitsCheckpoint atomic.Bool
	open := machine.Process()
	s, err = store.Open(staying, store.Options{IndexDir: t.TempDir(), Opener: func(path string) (disk.Device, error) {
		device, err := open(path)
		return watchedDevice{device, func(name string) {
			if strings.HasPrefix(name, pool.MetadataDir+"/") && awaitsCheckpoint.Swap(false) {
				if err := writeLog("during"); err != nil {
					t.Error(err)
				}
			}
		}}, err
	}})
	must(err)
	must(writeLog("before"))
	members, err := s.Pool.Find(going)
	must(err)
	awaitsCheckpoint.Store(true)
	must(errors.Join(s.Members.TakeOffline(members), s.Close()))
	if awaitsCheckpoint.Load() {
		t.Fatal("no checkpoint was written")
	}

	for _, path := range going {
		machine.Drive(path).Vanish()
	}
	s, err = store.Open(staying, store.Options{IndexDir: t.TempDir(), Opener: machine.Process()})
	must(err)
	must(s.Close())
}
