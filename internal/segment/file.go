package segment

import (
	"fmt"
	"path"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// fragmentFile is a fragment being written. Its file is made by the first write.
type fragmentFile struct {
	disk  *disk.Disk
	class disk.Class
	name  string
	file  disk.File
}

// writeCell writes a header and the symbols that follow it.
func (f *fragmentFile) writeCell(r row, pieces [][]byte) error {
	if f.file == nil {
		if err := f.create(); err != nil {
			return f.blame(err)
		}
	}
	return f.blame(f.file.WriteAt(r.headerBlock*blockSize, pieces...))
}

func (f *fragmentFile) create() error {
	if err := f.disk.Mkdir(f.class, path.Dir(f.name)); err != nil {
		return err
	}
	file, err := f.disk.Create(f.class, f.name)
	if err == nil {
		f.file = file
	}
	return err
}

func (f *fragmentFile) sync() error { return f.blame(f.file.Sync()) }

func (f *fragmentFile) syncName() error { return f.blame(f.disk.SyncPath(f.class, path.Dir(f.name))) }

func (f *fragmentFile) close() {
	if f.file != nil {
		_ = f.file.Close() // durability comes from sync
		f.file = nil
	}
}

func (f *fragmentFile) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("writing a fragment to %s: %w", f.disk.Identity().Path, err)
}
