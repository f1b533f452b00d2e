package main

import "path/filepath"

// A tree is an archive of small files, all under src/.
type tree struct {
	tarball string
	entries float64
	bytes   float64 // in the files
}

func (s *session) packTree() (t tree, ok bool) {
	t.tarball = filepath.Join(s.scratch, "tree.tar")
	ok = s.attempt("packing Go's source", func(sh *shell) {
		sh.run(`tar -C "$(go env GOROOT)" -cf %s %s`, t.tarball, s.tree)
		t.entries = sh.number("tar -tf %s | wc -l", t.tarball)
		t.bytes = sh.number("tar -xOf %s | wc -c", t.tarball)
	})
	return t, ok
}

// unpack returns the seconds until the tree is durable.
func (t tree) unpack(on *target) float64 {
	on.run("cat %s > /dev/null", t.tarball)
	return on.timed("tar -C %s -xf %s && %s", on.mnt, t.tarball, on.settle())
}
