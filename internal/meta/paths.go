package meta

import (
	"path"
	"slices"
)

// entriesPerView keeps each View of a long search short.
const entriesPerView = 512

// A link is one name of an inode.
type link struct {
	dir  uint64
	name string
}

// Paths returns every path of each inode, from the root, sorted and with no leading slash. The
// root's is ".", and orphans have none. It reads all names, in many short Views, so it may miss a
// file that is renamed meanwhile.
func (db *DB) Paths(inodes []uint64) (map[uint64][]string, error) {
	paths := map[uint64][]string{}
	if len(inodes) == 0 {
		return paths, nil
	}
	links := map[uint64][]link{}
	for _, inode := range inodes {
		links[inode] = nil
	}
	if err := db.findLinks(listingTable.key(), 0, links); err != nil {
		return nil, err
	}
	ancestors, err := db.findAncestors(links)
	if err != nil {
		return nil, err
	}
	for inode, names := range links {
		if inode == RootInode {
			paths[inode] = []string{"."}
		}
		for _, l := range names {
			if p, ok := l.path(ancestors); ok {
				paths[inode] = append(paths[inode], p)
			}
		}
		slices.Sort(paths[inode])
	}
	return paths, nil
}

// findLinks searches the listings under prefix, the first of which is that of dir, for the inodes
// that are keys of links.
func (db *DB) findLinks(prefix []byte, dir uint64, links map[uint64][]link) error {
	type listed struct {
		dir uint64
		Entry
	}
	var page []listed
	for last := (listed{dir: dir}); ; last = page[len(page)-1] {
		err := db.View(func(tx *Tx) error {
			page = page[:0]
			tx.listings(prefix, last.dir, last.Cookie, func(dir uint64, e Entry) bool {
				page = append(page, listed{dir, e})
				return len(page) < entriesPerView
			})
			return nil
		})
		if err != nil {
			return err
		}
		for _, l := range page {
			if found, wanted := links[l.Inode]; wanted {
				links[l.Inode] = append(found, link{l.dir, l.Name})
			}
		}
		if len(page) < entriesPerView {
			return nil
		}
	}
}

// findAncestors returns the name of every directory above links. It reads each parent's listing once.
func (db *DB) findAncestors(links map[uint64][]link) (map[uint64][]link, error) {
	ancestors, parents := map[uint64][]link{}, map[uint64]bool{}
	for _, names := range links {
		for _, l := range names {
			if err := db.climb(l.dir, ancestors, parents); err != nil {
				return nil, err
			}
		}
	}
	for parent := range parents {
		if err := db.findLinks(listingTable.key(parent), parent, ancestors); err != nil {
			return nil, err
		}
	}
	return ancestors, nil
}

// climb adds dir and the directories above it to ancestors, and the parent of each to parents.
func (db *DB) climb(dir uint64, ancestors map[uint64][]link, parents map[uint64]bool) error {
	for dir != RootInode {
		if _, seen := ancestors[dir]; seen {
			break
		}
		ancestors[dir] = nil
		var inode Inode
		if err := db.View(func(tx *Tx) error { inode, _ = tx.Inode(dir); return nil }); err != nil {
			return err
		}
		dir = inode.Parent
		parents[dir] = true
	}
	return nil
}

// path returns the path of l from the root, or false if there is none. Renames during the search can break the
// chain of ancestors, or even make it a cycle.
func (l link) path(ancestors map[uint64][]link) (string, bool) {
	names := []string{l.name}
	for l.dir != RootInode {
		if len(ancestors[l.dir]) == 0 || len(names) > len(ancestors) {
			return "", false
		}
		l = ancestors[l.dir][0]
		names = append(names, l.name)
	}
	slices.Reverse(names)
	return path.Join(names...), true
}
