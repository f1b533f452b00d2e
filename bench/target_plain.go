package main

import "strings"

// bare is the directory itself, with no redundancy: the limit of the machine.
type bare struct{}

func (bare) create()        {}
func (bare) mount()         {}
func (bare) unmount()       {}
func (bare) destroy(*shell) {}

// mergerfs is FUSE in C with no redundancy: what passing through FUSE costs.
type mergerfs struct{ *site }

func (m mergerfs) create()           { m.makeDirs() }
func (m mergerfs) unmount()          { m.run("umount %s", m.mnt) }
func (m mergerfs) destroy(sh *shell) { _, _ = sh.try("umount -l %s", m.mnt) }

func (m mergerfs) mount() {
	m.run("mergerfs -o cache.files=auto-full,category.create=mfs,minfreespace=1M,use_ino %s %s",
		strings.Join(m.disks, ":"), m.mnt)
}
