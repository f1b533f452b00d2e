package fs

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// settings are the parsed mount options.
type settings struct {
	flags      uintptr
	allowOther bool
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

// idleOptions ask for what is always so, concern atime, or speak to mount(8) alone.
var idleOptions = []string{
	"", "defaults", "default_permissions", "acl", "user_xattr",
	"atime", "noatime", "diratime", "nodiratime", "relatime", "norelatime",
	"strictatime", "nostrictatime", "lazytime", "nolazytime",
	"auto", "noauto", "user", "nouser", "users", "owner", "group", "nofail", "_netdev",
}

var idlePrefixes = []string{"x-", "X-", "comment=", "user="}

func parseOptions(opts Options) (settings, error) {
	s := settings{flags: unix.MS_NOATIME, allowOther: opts.AllowOther}
	for option := range strings.SplitSeq(strings.Join(opts.Options, ","), ",") {
		if !s.apply(option) {
			return s, fmt.Errorf("unknown mount option %q: the options are ro, rw, allow_other, [no]suid, [no]dev, [no]exec, [a]sync, dirsync and noatime", option)
		}
	}
	return s, nil
}

func (s *settings) apply(option string) (known bool) {
	if option == "allow_other" {
		s.allowOther = true
		return true
	}
	for _, o := range switchOptions {
		switch option {
		case o.name:
			s.flags |= o.flag
			return true
		case o.opposite:
			s.flags &^= o.flag
			return true
		}
	}
	return slices.Contains(idleOptions, option) ||
		slices.ContainsFunc(idlePrefixes, func(prefix string) bool { return strings.HasPrefix(option, prefix) })
}

// fuseNames returns the options that the kernel's FUSE driver reads.
func (s settings) fuseNames() []string {
	names := []string{"default_permissions", fmt.Sprintf("max_read=%d", maxRequest)}
	if s.allowOther {
		names = append(names, "allow_other")
	}
	return names
}

// flagNames spells out the flags, for fusermount3.
func (s settings) flagNames() []string {
	names := []string{"noatime"}
	for _, o := range switchOptions {
		if s.flags&o.flag != 0 {
			names = append(names, o.name)
		}
	}
	return names
}
