package simulator

import (
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// These are the faults of an ordeal. They spare one copy of each block of metadata and a
// majority of the voters, without which a pool needs its owner to give something up.

func (o *ordeal) sendAway() {
	d := pick(o.world, o.drives)
	if !d.Works() {
		return
	}
	o.outage, o.away = true, append(o.away, d)
	o.witness.forget(d)
	if o.chance(3) {
		o.tell("%s dies for a while", d.Path())
		d.Die()
	} else {
		o.tell("%s goes away", d.Path())
		d.Vanish()
	}
}

func (o *ordeal) bringOneBack() {
	if len(o.away) == 0 {
		return
	}
	d := pick(o.world, o.away)
	o.tell("%s is back", d.Path())
	d.EndFaults()
	o.away = without(o.away, d)
	time.Sleep(o.between(0, 2*moment))
}

func (o *ordeal) bringAllBack() {
	o.tell("all drives are back, and have room")
	for _, d := range o.survivors {
		endFaults(d)
	}
	o.away = nil
}

// squeeze leaves the drives little room or none, as another program might.
func (o *ordeal) squeeze() {
	o.outage = true
	for _, d := range o.some(o.drives, 1) {
		room := o.random.Int64N(16 << 20 >> o.random.IntN(6))
		o.tell("%s has %d bytes free", d.Path(), room)
		used := 0
		for _, name := range d.Files() {
			used += len(d.ReadableBlocks(name)) * blockSize
		}
		d.SetCapacity(int64(used) + room)
	}
}

// strike runs a blow that destroys blocks, and writes off the data that it leaves undecodable.
// The pool must be at rest: no program can help deleting a copy whose twin rots just after its check.
func (o *ordeal) strike(blow func()) {
	if o.awaitChores(); o.crashed() {
		return
	}
	if !o.succeeded("sync", o.volume.Sync()) {
		return
	}
	if !o.awaitRest() {
		return
	}
	o.checkNothingDiscarded()
	o.outage = true
	blow()
	for _, s := range o.liveSegments() {
		for _, block := range s.undecodable(o.survivors) {
			o.writtenOff[dataBlock{s.ID, block}] = true
		}
	}
}

// awaitRest reports whether the pool soon leaves the drives that work alone. It keeps asking the others.
func (o *ordeal) awaitRest() bool {
	requests := func() (total int64) {
		for _, d := range o.survivors {
			if d.Works() {
				total += d.Counters().Requests
			}
		}
		return total
	}
	for range 40 {
		before := requests()
		if time.Sleep(moment / 2); o.crashed() {
			return false
		}
		if before == requests() && !o.witness.isBusy() {
			return true
		}
	}
	return false
}

func (o *ordeal) noteHarm(d *simdisk.Drive) {
	o.witness.forget(d)
	if !slices.Contains(o.harmed, d) {
		o.harmed = append(o.harmed, d)
	}
}

// rot damages a block here and there on one drive, in fragments and in metadata.
func (o *ordeal) rot() {
	o.strike(func() {
		d := pick(o.world, o.survivors)
		for _, s := range o.liveSegments() {
			if blocks := len(d.ReadableBlocks(s.name)); blocks > 0 && o.chance(2) {
				o.spoil(d, s.name, o.random.IntN(blocks))
			}
		}
		for _, file := range o.store.Pool.Root().Metadata() {
			if blocks := len(d.ReadableBlocks(file.Name())); blocks > 0 && o.chance(2) {
				if index := o.random.IntN(blocks); holdsBlock(without(o.survivors, d), file, index) {
					o.spoil(d, file.Name(), index)
				}
			}
		}
	})
}

// rotAStripe damages the same block of several fragments, which scattered rot would seldom do.
func (o *ordeal) rotAStripe() {
	o.strike(func() {
		segments := slices.DeleteFunc(o.liveSegments(), func(s shape) bool { return s.Length == 0 })
		if len(segments) == 0 {
			return
		}
		s := pick(o.world, segments)
		index, left := pick(o.world, slices.Collect(s.stripes())).fileBlock, 1+o.random.IntN(s.Code.Redundancy()+1)
		for _, i := range o.random.Perm(len(o.survivors)) {
			if d := o.survivors[i]; left > 0 && d.Works() && index < len(d.ReadableBlocks(s.name)) {
				o.spoil(d, s.name, index)
				left--
			}
		}
	})
}

func (o *ordeal) spoil(d *simdisk.Drive, name string, index int) {
	o.noteHarm(d)
	switch off := int64(index) * blockSize; o.random.IntN(3) {
	case 0:
		o.tell("block %d of %s/%s rots", index, d.Path(), describeFile(name))
		d.Overwrite(name, off, o.bytes(8))
	case 1:
		o.tell("block %d of %s/%s fails", index, d.Path(), describeFile(name))
		d.BreakBlock(name, off)
	default:
		took := o.retryTime()
		o.tell("block %d of %s/%s takes %v to fail", index, d.Path(), describeFile(name), took)
		d.BreakBlockSlowly(name, off, took)
	}
}

// destroy ends a drive for good.
func (o *ordeal) destroy() {
	o.strike(func() {
		d := pick(o.world, o.drives)
		rest := without(o.survivors, d)
		if _, lacking := o.lackingMetadata(rest); lacking || len(rest) == len(o.survivors) || !o.isMajority(rest) {
			return
		}
		o.noteHarm(d)
		o.survivors, o.away = rest, without(o.away, d)
		if o.chance(3) {
			o.tell("%s goes for good", d.Path())
			d.Vanish()
		} else {
			o.tell("%s dies for good", d.Path())
			d.Die()
		}
	})
}

// isMajority reports whether the drives suffice to mount, and are the most of those that work now.
func (o *ordeal) isMajority(drives []*simdisk.Drive) bool {
	root := o.store.Pool.Root()
	lead := 0
	for _, m := range root.Members {
		switch d := o.machine.Drive(string(m.Path)); {
		case m.Out:
		case slices.Contains(drives, d) && d.Works():
			lead++
		default:
			lead--
		}
	}
	return lead > 0 && len(root.PriorVoters) == 0
}

// describeFile leaves out the random part of a name, so that a seed always tells the same story.
func describeFile(name string) string {
	if name[:len(pool.MetadataDir)] == pool.MetadataDir {
		return pool.MetadataDir + "/*"
	}
	return name
}

func without(drives []*simdisk.Drive, d *simdisk.Drive) []*simdisk.Drive {
	return slices.DeleteFunc(slices.Clone(drives), func(other *simdisk.Drive) bool { return other == d })
}
