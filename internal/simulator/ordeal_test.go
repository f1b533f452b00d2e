package simulator

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

// Most have spares, so that repair has somewhere to put what an absent drive holds.
var ordealLayouts = []layout{
	{"mirror:2", 2}, {"mirror:2", 3}, {"mirror:2", 4}, {"mirror:3", 5}, {"rs:2,1", 3}, {"rs:2,1", 4}, {"rs:2,1", 5},
	{"rs:2,2", 6}, {"rs:3,2", 7}, {"lrc:4,2,1", 9}, {"lrc:6,2,2", 12}, {"clay:2,2", 6},
}

// An ordeal is a world in which any number of drives are harmed, so that data may really be lost.
// Only the harm itself may lose it: the oracle writes off the blocks that each blow leaves
// undecodable, and all others must stay decodable, and be read once the drives are back.
//
// While outage is set, any call may fail. The harmed drives are those not scrubbed since their harm.
type ordeal struct {
	*world
	survivors  []*simdisk.Drive // all that are not destroyed, former members too
	away       []*simdisk.Drive
	writtenOff map[dataBlock]bool
}

func (w *world) runOrdeal() {
	o := &ordeal{world: w, survivors: slices.Clone(w.drives), writtenOff: map[dataBlock]bool{}}
	steps := o.steps()
	for taken := 1; o.machine.Crashes() < crashesPerSeed; taken++ {
		if taken%12 == 0 {
			o.arm()
		}
		if o.settle(); o.crashed() {
			o.restart()
		} else {
			pick(w, steps)()
		}
		o.checkStatus()
		o.checkNothingDiscarded()
	}
	o.disarm()
	o.restart()
	o.reunite()
	o.restore()
	o.checkNoLeaks()
}

func (o *ordeal) steps() (steps []func()) {
	for _, s := range []struct {
		weight int
		do     func()
	}{
		{4, o.work}, {2, o.idle}, {2, o.startChore}, {1, o.arm}, {1, o.cutPower}, {1, o.unmount},
		{4, o.sendAway}, {3, o.bringOneBack}, {4, o.rot}, {2, o.rotAStripe}, {1, o.destroy}, {1, o.squeeze},
		{4, o.repair}, {2, o.scrubAndTest}, {1, o.replace}, {1, o.remove}, {1, o.add}, {1, o.rebalance},
		{1, o.reunite}, {1, o.restore},
	} {
		for range s.weight * o.emphasis() {
			steps = append(steps, s.do)
		}
	}
	return append(steps, o.work, o.repair, o.sendAway, o.bringOneBack)
}

// work changes some files. With no changes pending, the drives may stay away after a crash.
func (o *ordeal) work() {
	for o.write(); o.random.IntN(5) > 0 && !o.crashed(); o.settle() {
		pick(o.world, fileSteps()).do(o.world)
	}
	if !o.crashed() {
		o.sync()
	}
}

func (o *ordeal) unmount() { o.close() }

// restart mounts with the drives that are here, and if they do not suffice, with all.
func (o *ordeal) restart() {
	if !o.crashed() {
		o.close()
	}
	if o.bury(); o.chance(3) {
		o.deleteIndex()
	}
	o.born = o.machine.Crashes()
	if o.chance(4) && o.born < crashesPerSeed {
		o.arm()
	}
	err := o.open(store.Options{})
	if err != nil && o.outage && o.machine.Crashes() == o.born {
		o.bringAllBack()
		err = o.open(store.Options{})
	}
	// A root may have left a voter out in favour of one that was destroyed unnoticed.
	if errors.Is(err, pool.ErrNoQuorum) && len(o.survivors) < o.made && o.machine.Crashes() == o.born {
		err = o.open(store.Options{Degraded: true})
	}
	if err != nil {
		if o.machine.Crashes() == o.born {
			o.fail("with all drives back, the pool does not open: %v", err)
		}
		return
	}
	o.noteMembers()
	// Reading all would leave no rot unseen, so a tree that is not in doubt is often left alone.
	if len(o.model.moments) == 1 && o.chance(2) {
		return
	}
	if found, err := o.readWhatIsLeft(o.volume); err == nil {
		o.must(o.model.recovered(found))
	} else if !o.succeeded("reading the tree", err) && len(o.model.moments) > 1 && !o.crashed() {
		o.reunite()
	}
	if !o.crashed() {
		o.sync()
	}
}

// noteMembers learns what has become of a change of disks, which a crash or an outage may have cut short.
func (o *ordeal) noteMembers() {
	o.drives = nil
	for _, m := range o.store.Pool.Members() {
		if d := o.machine.Drive(string(m.Path)); !m.Leaving {
			o.drives = append(o.drives, d)
		}
	}
	o.code = o.store.Pool.Code()
}

// repair takes no grace, so an absent drive has been away for longer than that.
func (o *ordeal) repair() {
	if o.awaitChores(); o.crashed() {
		return
	}
	time.Sleep(moment)
	background := o.chance(2)
	_, err := scrub.Repair(context.Background(), o.volume, scrub.Options{Background: background})
	o.tell("repair, background %v: %v", background, err == nil)
	o.succeeded("repair", err)
}

// scrubAndTest repairs and scrubs. After that the pool has no excuse for not knowing of damage on
// the drives that were online, and must be able to lose as many more as it claims.
func (o *ordeal) scrubAndTest() {
	if o.awaitChores(); o.crashed() {
		return
	}
	online := slices.DeleteFunc(slices.Clone(o.drives), func(d *simdisk.Drive) bool {
		m := o.member(d)
		return m == nil || m.State != pool.Online || !d.Works()
	})
	o.tell("repair and scrub")
	if !o.repairAndScrub() {
		return
	}
	o.harmed = slices.DeleteFunc(o.harmed, func(d *simdisk.Drive) bool { return slices.Contains(online, d) })
	time.Sleep(2 * moment)
	o.checkStatus()
	if status, answered := o.healthAtOnce(); answered && status.Tolerance > 0 && !o.hidesHarm() {
		o.loseForAWhile(status.Tolerance)
	}
}

// hidesHarm reports whether the pool may still be counting on a harmed drive, and cannot know better.
func (o *ordeal) hidesHarm() bool {
	return slices.ContainsFunc(o.harmed, func(d *simdisk.Drive) bool { return d.Works() && o.member(d) != nil })
}

// loseForAWhile reads all files with so many more drives gone, and with no index or cache to help.
func (o *ordeal) loseForAWhile(count int) {
	o.disarm()
	if !o.close() {
		return
	}
	here := slices.DeleteFunc(slices.Clone(o.drives), func(d *simdisk.Drive) bool { return !d.Works() })
	for _, i := range o.random.Perm(len(here))[:min(count, len(here))] {
		o.tell("%s goes, within the tolerance claimed", here[i].Path())
		here[i].Vanish()
		defer here[i].Return()
	}
	o.deleteIndex()
	s, err := store.Open(o.paths(), store.Options{ReadOnly: true, IndexDir: o.index, Opener: o.machine.Process()})
	var found tree
	if err == nil {
		found, err = readTree(store.Bind(new(volume.Volume), s))
		err = errors.Join(err, s.Close())
	}
	if err != nil {
		o.fail("status claimed a tolerance of %d after repair and scrub, and with so many drives gone: %v", count, err)
	}
	o.must(o.model.recovered(found))
	o.model.synced()
	time.Sleep(time.Second)
}

// reunite brings back all the drives that are left, and demands every block that is not written off.
func (o *ordeal) reunite() {
	o.awaitChores()
	o.bringAllBack()
	if _, ok := o.awaitDrives(o.survivors); !ok {
		return
	}
	outage := o.outage
	o.outage = false // errors are no longer excused
	defer func() { o.outage = outage }()
	_, err := scrub.Repair(context.Background(), o.volume, scrub.Options{})
	if !o.succeeded("repair with all drives back", err) {
		return
	}
	if found, err := o.readWhatIsLeft(o.volume); o.succeeded("reading what the drives still hold", err) {
		o.must(o.model.recovered(found))
		o.sync()
	}
}

// restore does what an owner would after a loss: replaces the drives that were destroyed,
// and deletes the damaged files. After that the pool must be whole.
func (o *ordeal) restore() {
	if o.reunite(); o.crashed() {
		return
	}
	o.outage = false
	defer func() { o.outage = o.crashed() }()
	// An add or replace that fails takes back its label, and its root may still take effect.
	if _, _, err := o.store.Members.AdoptEmptied(); !o.succeeded("adopting", err) {
		return
	}
	o.noteMembers()
	for _, d := range o.drives {
		if !slices.Contains(o.survivors, d) && !o.crashed() {
			o.replaceDrive(d)
		}
	}
	for _, name := range o.model.now().names() {
		if !o.crashed() && len(o.lostRanges(o.store, o.model.now()[name].inode)) > 0 {
			o.unlinkName(name)
		}
	}
	if o.crashed() || !o.repairAndScrub() {
		return
	}
	o.harmed = nil
	o.model.synced()
	if status, err := o.healthAtRest(); !o.crashed() && (err != nil || status.State != health.Healthy) {
		o.fail("with the damaged files deleted, after repair and scrub: %s%v", describe(status), err)
	}
	o.tell("restored")
}

func (o *ordeal) newSurvivor() *simdisk.Drive {
	d := o.newDrive()
	o.survivors = append(o.survivors, d)
	return d
}

// unwanted picks a member for the owner to get rid of, most often one that does not work.
func (o *ordeal) unwanted() *simdisk.Drive {
	broken := slices.DeleteFunc(slices.Clone(o.drives), (*simdisk.Drive).Works)
	if len(broken) > 0 && !o.chance(4) {
		return pick(o.world, broken)
	}
	return pick(o.world, o.drives)
}

func (o *ordeal) replace() {
	if o.made < maxDrives+len(o.drives) {
		o.replaceDrive(o.unwanted())
	}
}

func (o *ordeal) replaceDrive(old *simdisk.Drive) {
	if m := o.member(old); m != nil {
		d := o.newSurvivor()
		err := o.store.Members.Replace(m.ID.String(), d.Path())
		o.tell("replace %s with %s: %v", old.Path(), d.Path(), err == nil)
		o.changedMembers("replacing a disk", err)
	}
}

func (o *ordeal) remove() {
	d := o.unwanted()
	if m := o.member(d); m != nil && len(o.drives) > o.code.Tolerance()+2 {
		err := o.store.Members.Retire([]pool.Member{*m})
		o.tell("remove %s: %v", d.Path(), err == nil)
		o.changedMembers("removing a disk", err)
	}
}

func (o *ordeal) add() {
	if len(o.drives) < maxDrives {
		d := o.newSurvivor()
		_, err := o.store.Members.Add([]string{d.Path()}, driveSize, func(int, *pool.Tags) {})
		o.tell("add %s: %v", d.Path(), err == nil)
		o.changedMembers("adding a disk", err)
	}
}

func (o *ordeal) changedMembers(what string, err error) {
	o.succeeded(what, err)
	o.noteMembers()
}

func (o *ordeal) rebalance() {
	code, err := lrc.Parse(pick(o.world, ordealLayouts).code)
	o.must(err)
	if o.awaitChores(); o.crashed() || code.Fragments() > len(o.drives) {
		return
	}
	_, err = store.Of(o.volume).Members.Rebalance(context.Background(), code, nil)
	o.tell("rebalance to %s: %v", code, err == nil)
	o.changedMembers("rebalancing", err)
}
