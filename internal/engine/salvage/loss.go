//go:build ignore

package store

// LastChange is the time of the newest change to a file, and how many files there are besides the top directory.
func (v *Salvage) LastChange() (last time.Time, files int, err error) {
	err = eachInode(v.store, func(i meta.Inode) bool {
		if changed := time.Unix(i.Ctime.Sec, int64(i.Ctime.Nsec)); changed.After(last) {
			last = changed
		}
		if i.Links > 0 && i.Number != meta.RootInode {
			files++
		}
		return true
	})
	return last, files, err
}

// LostFiles lists the files that the other history has, or that the pool's own index remembers
// from beyond a gap, and that this state lacks or has otherwise. The index may not know them all.
func (v *Salvage) LostFiles(ctx context.Context) (paths []string, err error) {
	if rival := v.store.pool.Rival(); rival != nil {
		theirs, err := meta.Open(filepath.Join(v.scratch, "rival"))
		if err != nil {
			return nil, errNoScratch(err)
		}
		defer theirs.Close() //nolint:errcheck // it is about to be removed
		if _, err := v.replaySurvivors(ctx, theirs, rival.Root, nil); err != nil {
			return nil, err
		}
		if paths, err = v.onlyIn(theirs); err != nil {
			return nil, err
		}
	}
	if len(v.gaps) > 0 {
		paths = append(paths, v.onlyInIndex()...)
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

// onlyInIndex takes an index that cannot be read for one that remembers nothing.
func (v *Salvage) onlyInIndex() []string {
	index := newIndexPlaces(v.opts.IndexDir, v.store.pool).openNewest()
	if index == nil {
		return nil
	}
	defer index.Close() //nolint:errcheck // it was only read
	if index.Position().Seq <= v.reached.Seq {
		return nil
	}
	paths, _ := v.onlyIn(index)
	return paths
}

// onlyIn leaves out a directory that is in both, since it changes with its files.
func (v *Salvage) onlyIn(other *meta.DB) ([]string, error) {
	var numbers []uint64
	var failure error
	err := eachInode(other, func(theirs meta.Inode) bool {
		var ours meta.Inode
		failure = v.View(func(tx *meta.Tx) error {
			ours, _ = tx.Inode(theirs.Number)
			return nil
		})
		if ours.Btime != theirs.Btime || ours.Ctime != theirs.Ctime && theirs.Mode&syscall.S_IFMT != syscall.S_IFDIR {
			numbers = append(numbers, theirs.Number)
		}
		return failure == nil
	})
	if err := cmp.Or(err, failure); err != nil {
		return nil, err
	}
	paths, err := other.Paths(numbers)
	return slices.Concat(slices.Collect(maps.Values(paths))...), err
}

func eachInode(db Viewer, fn func(meta.Inode) bool) error {
	return Paged(db, fn, func(tx *meta.Tx, last *meta.Inode, add func(meta.Inode) bool) {
		var after uint64
		if last != nil {
			after = last.Number
		}
		tx.Inodes(after, add)
	})
}
