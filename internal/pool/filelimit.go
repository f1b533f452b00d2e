package pool

import (
	"github.com/lrcfs/lrcfs/internal/base/address"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// needFiles refuses a pool that cannot be written under the process's limit on open files. Each disk
// holds a directory or a socket. However wide the pool, the open segments fit on two codes' worth of disks.
func needFiles(paths []string, code *lrc.Code) error {
	local := 0
	for _, path := range paths {
		if !address.Is(path) {
			local++
		}
	}
	return disk.NeedFiles(len(paths) + disk.WrittenFiles*min(local, 2*code.Fragments()))
}

// needFiles does the same for the members, and the disks at further paths. Reading needs no more than the disks.
func (r *Root) needFiles(readOnly bool, paths ...string) error {
	if readOnly {
		return disk.NeedFiles(len(r.Members))
	}
	var all []string
	for _, m := range r.Members {
		all = append(all, string(m.Path))
	}
	return needFiles(append(all, paths...), r.code())
}
