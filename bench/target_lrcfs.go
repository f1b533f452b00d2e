package main

import (
	"fmt"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/lrc"
)

// lrcfs has one disk for each fragment of its code.
type lrcfs struct {
	*site
	binary, code string
	lost         string
}

func (l *lrcfs) command() string  { return escape.Shell(l.binary) }
func (l *lrcfs) indexDir() string { return l.root + "/index" }

func (l *lrcfs) create() {
	code, err := lrc.Parse(l.code)
	l.check(err)
	if err != nil {
		return
	}
	l.nameDisks(code.Fragments())
	l.makeDirs()
	l.run("%s init --code %s %s", l.command(), l.code, l.paths())
}

func (l *lrcfs) mountCommand() string {
	return fmt.Sprintf("%s mount --index-dir %s --no-auto-repair %s %s", l.command(), l.indexDir(), l.paths(), l.mnt)
}

func (l *lrcfs) mount()    { l.run("%s", l.mountCommand()) }
func (l *lrcfs) unmount()  { l.run("%s unmount %s", l.command(), l.mnt) }
func (l *lrcfs) loseDisk() { l.lost = l.dropDisk() }

// Both commands fail unless the pool is healthy at the end.
func (l *lrcfs) scrub()   { l.run("%s scrub %s", l.command(), l.mnt) }
func (l *lrcfs) rebuild() { l.run("mkdir %s && %s repair %s", l.lost, l.command(), l.mnt) }

func (l *lrcfs) destroy(sh *shell) { _, _ = sh.try("umount -l %s", l.mnt) }
