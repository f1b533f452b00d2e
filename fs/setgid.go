package fs

import (
	"slices"
	"strconv"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// modeForNonMember covers the one case of dropping privileges that depends on who
// asks: a setgid bit without group execute goes only if the caller is outside
// the file's group. It returns the mode to set then, and otherwise nil.
// The kernel has the inode locked, so the mode cannot change meanwhile.
func (h *handler) modeForNonMember(in *fuse.InHeader) *uint32 {
	if in.Uid == 0 {
		return nil
	}
	attr, err := h.volume.Stat(in.NodeId)
	if err != nil || attr.Mode&unix.S_IFMT == unix.S_IFDIR ||
		attr.Mode&(unix.S_ISGID|unix.S_IXGRP) != unix.S_ISGID || inGroup(in.Caller, attr.GID) {
		return nil
	}
	return new(attr.Mode &^ (unix.S_ISUID | unix.S_ISGID))
}

// inGroup looks beyond the request, which names only the caller's primary group.
// In doubt it returns false, which drops the setgid bit.
func inGroup(caller fuse.Caller, gid uint32) bool {
	if caller.Gid == gid {
		return true
	}
	groups := thread(caller.Pid).status().field("Groups")
	return slices.Contains(strings.Fields(groups), strconv.FormatUint(uint64(gid), 10))
}
