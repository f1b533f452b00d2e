package simulator

import (
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/scrub"
)

const maxDrives = 14

// A reshaping is a change to a whole pool. As an owner would, the simulator gives
// the command again after each crash, with the drives that were lost meanwhile repaired.
type reshaping struct {
	code         *lrc.Code // afterwards
	add, remove  *simdisk.Drive
	rebalance    bool
	alreadyTried bool
}

func reshapeSteps() []step { return []step{{2, (*world).startReshaping}, {1, (*world).maintain}} }

// fewestDrives is how many the pool has at the least, wherever a crash left the change.
func (w *world) fewestDrives() int {
	if w.reshape == nil {
		return len(w.drives)
	}
	fewest := len(w.drives)
	for _, d := range []*simdisk.Drive{w.reshape.add, w.reshape.remove} {
		if d != nil {
			fewest--
		}
	}
	return max(fewest, 2)
}

func (w *world) startReshaping() {
	if w.heal(); w.crashed() {
		return
	}
	r := &reshaping{code: w.code}
	switch w.random.IntN(5) {
	case 0:
		r.remove, r.add = pick(w, w.drives), w.newDrive()
	case 1:
		if len(w.drives) > w.code.Tolerance()+1 {
			r.remove = pick(w, w.drives)
		}
	case 2:
		if len(w.drives) < maxDrives {
			r.add, r.rebalance = w.newDrive(), w.chance(2)
		}
	default:
		code, err := lrc.Parse(pick(w, layouts).code)
		w.must(err)
		if r.rebalance = true; code.Fragments() <= len(w.drives) {
			r.code = code
		}
	}
	if r.remove != nil && w.chance(3) {
		w.tell("%s dies", r.remove.Path())
		w.harmed = append(w.harmed, r.remove)
		r.remove.Vanish()
	}
	if r.add != nil {
		w.drives = append(w.drives, r.add)
	}
	w.reshape = r
	w.arm()
}

func (w *world) goOnReshaping() {
	r := w.reshape
	if r.alreadyTried {
		if w.heal(); w.crashed() {
			return
		}
	}
	r.alreadyTried = true
	w.tell("reshape: add %v, remove %v, rebalance %v to %s", r.add != nil, r.remove != nil, r.rebalance, r.code)
	if !w.succeeded("changing the disks", w.changeMembers(r)) {
		return
	}
	ctx, v, errs := w.choreCtx, w.volume, make(chan error, 1)
	w.choreErrs = errs
	w.chores.Go(func() {
		_, err := scrub.Repair(ctx, v, scrub.Options{})
		if err == nil && r.rebalance {
			_, err = store.Of(v).Members.Rebalance(ctx, r.code, nil)
		}
		errs <- err
	})
	for w.random.IntN(8) > 0 && !w.crashed() {
		pick(w, fileSteps()).do(w)
		w.settle()
	}
	if w.awaitChores(); w.crashed() {
		return
	}
	if r.remove != nil && w.member(r.remove) != nil {
		w.fail("%s is still a member", r.remove.Path())
	}
	isRemoved := func(d *simdisk.Drive) bool { return d == r.remove }
	w.drives, w.harmed = slices.DeleteFunc(w.drives, isRemoved), slices.DeleteFunc(w.harmed, isRemoved)
	w.code, w.reshape = r.code, nil
}

func (w *world) changeMembers(r *reshaping) error {
	var old *pool.Member
	if r.remove != nil {
		old = w.member(r.remove)
	}
	switch joining := r.add != nil && w.member(r.add) == nil; {
	case joining && old != nil:
		return w.store.Members.Replace(old.ID.String(), r.add.Path())
	case joining:
		_, err := w.store.Members.Add([]string{r.add.Path()}, driveSize, func(int, *pool.Tags) {})
		return err
	case old != nil:
		return w.store.Members.Retire([]pool.Member{*old})
	}
	return nil
}

func (w *world) member(d *simdisk.Drive) *pool.Member {
	for _, m := range slices.Backward(w.store.Pool.Members()) {
		if string(m.Path) == d.Path() {
			return &m
		}
	}
	return nil
}

// maintain takes a drive offline. It counts as harmed, and heal brings it back.
func (w *world) maintain() {
	if w.heal(); w.crashed() {
		return
	}
	d := w.victim()
	w.tell("%s is taken offline", d.Path())
	w.succeeded("taking offline", w.store.Members.TakeOffline([]pool.Member{*w.member(d)}))
}
