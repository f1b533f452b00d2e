package main

import (
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/cluster/remote"
)

// addHostFlags adds what any command may need to reach other hosts. The values
// go into the environment, which is where disks are opened from and what a daemon inherits.
func addHostFlags(flags *pflag.FlagSet) {
	flags.Func("tls", "for lrcfs:// disks: the `DIR` that lrcfs cert init made (or $"+remote.TLSVariable+")", setTLSDir)
	flags.Func("rack", "for lrcfs:// disks: the `NAME` of this host's rack (or $"+remote.RackVariable+")", setRack)
	_ = setTLSDir(os.Getenv(remote.TLSVariable)) // If the directory is of no use, opening a disk says so.
}

func setRack(name string) error {
	return os.Setenv(remote.RackVariable, strings.TrimSpace(name))
}

// setTLSDir makes the path absolute, as a daemon has another working directory.
func setTLSDir(dir string) error {
	dir, err := mounts.Absolute(dir)
	if err != nil {
		return err
	}
	return os.Setenv(remote.TLSVariable, dir)
}
