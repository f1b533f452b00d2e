package members

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/repair"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

const stored = 1 << 20

var errInjected = errors.New("injected failure")

// A fake is all the parts below a Manager. It has five disks, and one segment of rs:2,1 on the first three.
type fake struct {
	t        *testing.T
	code     *lrc.Code
	root     pool.Root
	members  []pool.Member
	segment  index.Segment
	room     int64
	noQuorum error
	suspects []pool.Member
	avoided  []pool.Member

	failing string   // the step that fails
	steps   []string // those that write to the disks
}

func newFake(t *testing.T) (*fake, *Manager) {
	f := &fake{t: t, code: pooltest.Code(t, "rs:2,1"), room: stored}
	for n := range uint32(5) {
		record := pool.Record{Number: n, Path: pool.Path(fmt.Sprint("/d", n))}
		f.members = append(f.members, pool.Member{Record: record, Disk: new(disk.Disk), State: pool.Online})
	}
	f.root.Checkpoint = &pool.File{Disks: []uint32{0, 4}}
	f.segment = index.Segment{Live: stored, Info: segment.Info{
		Code: f.code, SymbolBlocks: 4, Length: stored, Sealed: true,
		Fragments: []segment.Fragment{{Disk: 0}, {Disk: 1}, {Disk: 2}},
	}}
	return f, &Manager{Pool: f, Index: f, Totals: f, Log: f, Space: f, Committer: f, Repairer: f, Untracked: f}
}

func (f *fake) lose(n int) { f.members[n].Disk, f.members[n].State = nil, pool.Missing }

func (f *fake) step(name string) error {
	if f.steps = append(f.steps, name); name == f.failing {
		return errInjected
	}
	return nil
}

func (f *fake) took(err error, steps ...string) {
	f.t.Helper()
	if err != nil || !slices.Equal(f.steps, steps) {
		f.t.Fatalf("got %v after %q, want %q", err, f.steps, steps)
	}
	f.steps = nil
}

// refused allows for a seal, which changes nothing that a user can see.
func (f *fake) refused(err error, reason string) {
	f.t.Helper()
	changed := slices.ContainsFunc(f.steps, func(step string) bool { return step != "seal" })
	if err == nil || !strings.Contains(err.Error(), reason) || changed {
		f.t.Fatalf("got %v after %q, want %q and no change", err, f.steps, reason)
	}
	f.steps = nil
}

func (f *fake) Root() *pool.Root                  { return &f.root }
func (f *fake) Code() *lrc.Code                   { return f.code }
func (f *fake) Members() []pool.Member            { return slices.Clone(f.members) }
func (f *fake) Suspects() []pool.Member           { return f.suspects }
func (f *fake) Probe()                            {}
func (f *fake) QuorumWithout([]pool.Member) error { return f.noQuorum }
func (f *fake) Covered(uint64) (int64, error)     { return min(f.segment.Live, stored), nil }
func (f *fake) Summary() (index.Summary, error)   { return index.Summary{Live: f.segment.Live}, nil }

func (f *fake) CapacityWith(*lrc.Code, []pool.Member) (int64, error) { return f.room, nil }

func (f *fake) Segments() iter.Seq2[index.Segment, error] {
	return func(yield func(index.Segment, error) bool) { yield(f.segment, nil) }
}

func (f *fake) Add([]string, int64, pool.Tagger) ([]string, error) { return nil, f.step("add") }
func (f *fake) Replace(_, _ string) error                          { return f.step("replace") }
func (f *fake) Adopt() (_, _ []string, _ error)                    { return nil, nil, f.step("adopt") }
func (f *fake) RecallFormer(...string) error                       { return f.step("recall") }
func (f *fake) Retire([]pool.Member) error                         { return f.step("retire") }
func (f *fake) TakeOffline([]pool.Member) error                    { return f.step("offline") }
func (f *fake) BringOnline([]pool.Member) error                    { return f.step("online") }
func (f *fake) SetCode(code *lrc.Code) error                       { return f.step("set " + code.String()) }
func (f *fake) Commit() error                                      { return f.step("commit") }
func (f *fake) Seal() error                                        { return f.step("seal") }
func (f *fake) SweepIfDue(context.Context) error                   { return f.step("sweep") }
func (f *fake) ReviewCopies(context.Context, disk.Class) error     { return f.step("review") }
func (f *fake) DismissDrained(context.Context) error               { return f.step("dismiss") }

func (f *fake) Avoid(members []pool.Member) (undo func()) {
	f.avoided = members
	return func() { f.avoided = nil }
}

func (f *fake) Checkpoint(context.Context) (pool.File, error) {
	return pool.File{}, f.step(fmt.Sprint("checkpoint around ", len(f.avoided)))
}

func (f *fake) RepairMetadata(context.Context, func(pool.Member) bool) (int64, error) {
	return 0, f.step("repair metadata")
}

func (f *fake) Rebalance(context.Context, func(_, _ int64)) (repair.Rebalanced, error) {
	return repair.Rebalanced{}, f.step("rebalance")
}
