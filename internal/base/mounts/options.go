package mounts

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Options are what mount -o asks for.
type Options struct {
	Flags      uintptr
	AllowOther bool
}

// A switchOption sets a mount flag, and its opposite clears it.
type switchOption struct {
	name, opposite string
	flag           uintptr
}

var switchOptions = []switchOption{
	{"ro", "rw", unix.MS_RDONLY},
	{"nosuid", "suid", unix.MS_NOSUID},
	{"nodev", "dev", unix.MS_NODEV},
	{"noexec", "exec", unix.MS_NOEXEC},
	{"sync", "async", unix.MS_SYNCHRONOUS},
	{"dirsync", "nodirsync", unix.MS_DIRSYNC},
}

// ignoredOptions ask for what is always so, concern atime, or speak to mount(8) alone.
var ignoredOptions = []string{
	"", "defaults", "default_permissions", "acl", "user_xattr",
	"atime", "noatime", "diratime", "nodiratime", "relatime", "norelatime",
	"strictatime", "nostrictatime", "lazytime", "nolazytime",
	"auto", "noauto", "user", "nouser", "users", "owner", "group", "nofail", "_netdev",
}

var ignoredPrefixes = []string{"x-", "X-", "comment=", "user="}

// ParseOptions reads lists of options, separated by commas. Later ones win.
func ParseOptions(lists []string) (Options, error) {
	s := Options{Flags: unix.MS_NOATIME}
	for option := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		if !s.apply(option) {
			return s, fmt.Errorf("unknown mount option %q: "+
				"the options are ro, rw, allow_other, [no]suid, [no]dev, [no]exec, [a]sync, dirsync, noatime, "+
				"and the flags of lrcfs mount, such as wait=60s", option)
		}
	}
	return s, nil
}

func (s *Options) apply(option string) (known bool) {
	if option == "allow_other" {
		s.AllowOther = true
		return true
	}
	for _, o := range switchOptions {
		switch option {
		case o.name:
			s.Flags |= o.flag
			return true
		case o.opposite:
			s.Flags &^= o.flag
			return true
		}
	}
	return slices.Contains(ignoredOptions, option) ||
		slices.ContainsFunc(ignoredPrefixes, func(prefix string) bool { return strings.HasPrefix(option, prefix) })
}

// FlagNames spells out the flags, for fusermount3.
func (s Options) FlagNames() []string {
	names := []string{"noatime"}
	for _, o := range switchOptions {
		if s.Flags&o.flag != 0 {
			names = append(names, o.name)
		}
	}
	return names
}
