package commit

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

var errInjected = errors.New("injected failure")

// A rig is a Committer on fakes, which write down the steps that they are asked to take.
type rig struct {
	*Committer
	t *testing.T

	mu       sync.Mutex
	steps    []string
	failures map[string][]error       // by step: the results of its next calls
	gates    map[string]chan struct{} // by step: what its calls wait for

	changes, batch  string // before and after the cut; a record is the names of its changes
	uncut, total    int
	rows            map[uint64]segment.Info
	live, open      map[uint64]bool
	emptied, sealed []uint64
	root            pool.Root
	hung, gone      []uint32
	suspects        []pool.Member
}

func newRig(t *testing.T) *rig {
	r := &rig{
		t: t, failures: map[string][]error{}, gates: map[string]chan struct{}{},
		rows: map[uint64]segment.Info{}, live: map[uint64]bool{}, open: map[uint64]bool{},
	}
	parts, commitDue := fakeParts{r}, wake.NewSignal()
	r.Committer = New(Config{
		Pool: parts, Index: parts, Flusher: fakeFlusher{r}, Journal: fakeJournal{r},
		Data: parts, Totals: parts, Space: parts, Damage: NewDamageReports(commitDue),
		Deleter: NewDeleter(DeleterConfig{Rows: parts, Open: parts, Files: parts, Cache: parts, Due: wake.NewSignal()}),
		Logger:  slog.New(slog.DiscardHandler), CommitDue: commitDue, FlushDue: wake.NewSignal(),
		Changed: wake.NewSignal(),
	})
	return r
}

func (r *rig) step(name string, details ...any) (err error) {
	r.mu.Lock()
	r.steps = append(r.steps, strings.TrimSpace(name+" "+fmt.Sprint(details...)))
	if next := r.failures[name]; len(next) > 0 {
		err, r.failures[name] = next[0], next[1:]
	}
	gate := r.gates[name]
	r.mu.Unlock()
	if gate != nil {
		<-gate
	}
	return err
}

func (r *rig) fail(step string, results ...error) { r.failures[step] = results }

// hold makes each call of a step wait for a send on the gate, or for its closing.
func (r *rig) hold(step string) (gate chan struct{}) {
	r.gates[step] = make(chan struct{})
	return r.gates[step]
}

// took checks the steps since it was last called, of those whose names are listed in of. An empty list means all.
func (r *rig) took(of string, want ...string) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	got := slices.DeleteFunc(r.steps, func(step string) bool {
		return of != "" && !slices.Contains(strings.Fields(of), strings.Fields(step)[0])
	})
	if r.steps = nil; !slices.Equal(got, want) {
		r.t.Fatalf("the steps were %q, want %q", got, want)
	}
}

func (r *rig) returns(got, want error) {
	r.t.Helper()
	if !errors.Is(got, want) {
		r.t.Fatalf("got %v, want %v", got, want)
	}
}

// start runs fn in the background, and returns where its result will be.
func start(fn func() error) chan error {
	result := make(chan error, 1)
	go func() { result <- fn() }()
	return result
}

// addSegment adds a closed segment on the disks 1 to 3, which nothing refers to.
func (r *rig) addSegment(id uint64) segment.Info {
	r.rows[id] = segment.Info{ID: id, Sealed: true, Fragments: []segment.Fragment{{Disk: 1}, {Disk: 2}, {Disk: 3}}}
	return r.rows[id].Clone()
}

// fakeParts is every part but the Flusher and the Journal, whose methods have names in common with these.
type fakeParts struct{ r *rig }

func (f fakeParts) Root() *pool.Root        { return &f.r.root }
func (f fakeParts) Settle() error           { return f.r.step("settle") }
func (f fakeParts) InPlace(m uint32) bool   { return !f.Displaced(m) && !slices.Contains(f.r.hung, m) }
func (f fakeParts) Displaced(m uint32) bool { return slices.Contains(f.r.gone, m) }
func (f fakeParts) Backlog() (int, int)     { return f.r.uncut, f.r.total }
func (f fakeParts) Flush() error            { return f.r.step("store") }
func (f fakeParts) FinishAll()              { _ = f.r.step("finish") }
func (f fakeParts) IsOpen(id uint64) bool   { return f.r.open[id] }
func (f fakeParts) WaitForReaders()         { _ = f.r.step("readers") }
func (f fakeParts) Suspects() []pool.Member { return f.r.suspects }
func (f fakeParts) Forget(id uint64)        { _ = f.r.step("forget", id) }
func (fakeParts) MeasureSpace()             {}
func (fakeParts) Invalidate()               {}
func (fakeParts) Refresh()                  {}

func (f fakeParts) Durable(records ...[]byte) { _ = f.r.step("durable", fmt.Sprintf("%s", records)) }

func (f fakeParts) Cut() *meta.Batch {
	f.r.batch, f.r.changes = f.r.changes, ""
	_ = f.r.step("cut")
	return nil
}

func (f fakeParts) Finish(*meta.Batch) []byte {
	if f.r.batch == "" {
		return nil
	}
	return []byte(f.r.batch)
}

func (f fakeParts) Segment(id uint64) (segment.Info, bool, error) {
	info, found := f.r.rows[id]
	return info.Clone(), found, f.r.step("lookup")
}

func (f fakeParts) ChangeSegment(id uint64, change func(*segment.Info)) (bool, error) {
	info, found := f.r.rows[id]
	if found {
		change(&info)
		f.r.rows[id], f.r.changes = info, f.r.changes+"+row"
	}
	return found, nil
}

func (f fakeParts) Emptied() (ids []uint64) {
	ids, f.r.emptied = f.r.emptied, nil
	return ids
}

func (f fakeParts) DeleteIfDead(id uint64) (segment.Info, bool, error) {
	info, found := f.r.rows[id]
	if err := f.r.step("free", id); err != nil || !found || f.r.live[id] {
		return info, false, err
	}
	delete(f.r.rows, id)
	f.r.changes += fmt.Sprint("-", id)
	return info, true, nil
}

func (f fakeParts) Drop(id uint64) {
	delete(f.r.open, id)
	_ = f.r.step("drop", id)
}

func (f fakeParts) Remove(members []uint32, name string) { _ = f.r.step("remove", name, " ", members) }

type fakeFlusher struct{ r *rig }

func (f fakeFlusher) Flush(*meta.Batch) error { return f.r.step("flush") }
func (fakeFlusher) Tails() []metalog.Tail     { return nil }
func (f fakeFlusher) Evacuate() error         { return f.r.step("evacuate") }

func (f fakeFlusher) Acknowledge() (sealed []uint64) {
	sealed, f.r.sealed = f.r.sealed, nil
	return sealed
}

type fakeJournal struct{ r *rig }

func (f fakeJournal) Commit(records [][]byte, _ []metalog.Tail) error {
	return f.r.step("journal", fmt.Sprintf("%s", records))
}
func (f fakeJournal) Close()                                     { _ = f.r.step("retire") }
func (fakeJournal) Written() *pool.File                          { return nil }
func (fakeJournal) Sweep(m []pool.Member) ([]pool.Member, error) { return m, nil }
