package kv

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// A model runs a DB beside plain maps.
type model struct {
	dir        string
	cacheLimit int
	db         *DB

	now     contents
	batch   *Batch
	inBatch contents   // the state that batch leads to
	states  []contents // by Seq
	records [][]byte   // records[i] leads to states[i+1]
	durable int        // how many records are

	checkpoint    [][]byte
	checkpointSeq int
}

const modelKeys = 400

var (
	keyNumbers = rapid.IntRange(0, modelKeys)
	runLengths = rapid.SampledFrom([]int{1, 1, 1, 3, 40, modelKeys})
	values     = rapid.Custom(func(t *rapid.T) string {
		return strings.Repeat(rapid.SampledFrom([]string{"a", "b"}).Draw(t, "letter"),
			rapid.SampledFrom([]int{0, 1, 30, 200, 201, 900}).Draw(t, "length"))
	})
)

// modelKey makes some keys long and alike, and some a prefix of the next.
func modelKey(i int) string {
	if i%50 < 10 {
		return numberedKey(i/50*50) + strings.Repeat("\x00", 12+i%50*30)
	}
	return numberedKey(i)
}

func TestAgainstModel(t *testing.T) {
	tempDir := t.TempDir
	rapid.Check(t, func(t *rapid.T) {
		m := &model{dir: tempDir(), cacheLimit: rapid.SampledFrom([]int{0, 20 << 10, cacheBytes}).Draw(t, "cache"), now: contents{}, states: []contents{{}}}
		m.open(t)
		defer func() { must(t, m.db.Close()) }()
		t.Repeat(map[string]func(*rapid.T){
			"update": m.update, "update again": m.update, "update more": m.update,
			"read": m.read, "read all": func(t *rapid.T) { expect(t, m.db, m.now) },
			"cut": m.cut, "amend": m.amend, "finish": m.finish, "durable": m.makeDurable, "flush": m.flush,
			"drain": m.drain, "reopen": m.reopen, "checkpoint": m.takeCheckpoint, "rebuild": m.rebuild,
		})
		m.drain(t)
		expect(t, m.db, m.now)
	})
}

func (m *model) open(t *rapid.T) {
	var err error
	m.db, err = Open(m.dir)
	must(t, err)
	m.db.cache.limit = m.cacheLimit
}

func (m *model) update(t *rapid.T) {
	type step struct {
		key, value string
		deletes    bool
	}
	var steps []step
	for range rapid.IntRange(1, 3).Draw(t, "runs") {
		first, value, deletes := keyNumbers.Draw(t, "first"), values.Draw(t, "value"), rapid.Bool().Draw(t, "deletes")
		for i := range runLengths.Draw(t, "count") {
			steps = append(steps, step{modelKey((first + i) % modelKeys), value, deletes})
		}
	}
	outcome := rapid.SampledFrom([]error{nil, nil, errors.New("roll back")}).Draw(t, "outcome")
	var next contents
	var agreed bool
	err := m.db.Update(func(tx *Tx) error {
		next, agreed = maps.Clone(m.now), true
		for _, s := range steps {
			_, existed := next[s.key]
			if s.deletes {
				delete(next, s.key)
				agreed = tx.Delete([]byte(s.key)) == existed && agreed
			} else {
				next[s.key] = s.value
				agreed = tx.Put([]byte(s.key), []byte(s.value)) == existed && agreed
			}
		}
		return outcome
	})
	if !errors.Is(err, outcome) || !agreed {
		t.Fatalf("Update = %v, want %v; knew which rows existed: %t", err, outcome, agreed)
	}
	if err == nil {
		m.now = next
	}
}

func (m *model) read(t *rapid.T) {
	from := modelKey(keyNumbers.Draw(t, "from"))
	prefix, limit := from[:rapid.IntRange(0, 8).Draw(t, "prefix")], runLengths.Draw(t, "limit")
	var got []string
	var value []byte
	must(t, m.db.View(func(tx *Tx) error {
		got, value = nil, slices.Clone(tx.Get([]byte(from)))
		tx.Scan([]byte(prefix), []byte(from), func(key, _ []byte) bool {
			got = append(got, string(key))
			tx.Get([]byte(modelKey(len(got) * 97 % modelKeys))) // loads and evicts under the scan
			return len(got) < limit
		})
		return nil
	}))
	want := slices.DeleteFunc(slices.Sorted(maps.Keys(m.now)),
		func(key string) bool { return key < from || !strings.HasPrefix(key, prefix) })
	if want = want[:min(limit, len(want))]; !slices.Equal(got, want) {
		t.Fatalf("scan found %q, want %q", got, want)
	}
	if want, exists := m.now[from]; string(value) != want || exists != (value != nil) {
		t.Fatalf("Get(%q) = %q, want %q", from, value, want)
	}
}

func (m *model) cut(t *rapid.T) {
	m.finish(t)
	m.batch, m.inBatch = m.db.Cut(), maps.Clone(m.now)
}

func (m *model) amend(t *rapid.T) {
	if m.batch == nil {
		m.cut(t)
	}
	key, value, deletes := modelKey(keyNumbers.Draw(t, "key")), values.Draw(t, "value"), rapid.Bool().Draw(t, "deletes")
	old, existed := m.now[key]
	must(t, m.db.Amend(m.batch, func(tx *Tx) error {
		if deletes {
			tx.Delete([]byte(key))
		} else {
			tx.Put([]byte(key), []byte(value))
		}
		return nil
	}))
	if deletes && existed {
		delete(m.now, key)
		delete(m.inBatch, key)
	} else if !deletes && (!existed || old != value) {
		m.now[key], m.inBatch[key] = value, value
	}
}

func (m *model) finish(t *rapid.T) {
	if m.batch == nil {
		return
	}
	record := m.db.Finish(m.batch)
	m.batch = nil
	if record != nil {
		m.records, m.states = append(m.records, record), append(m.states, m.inBatch)
		from, to, err := Span(record)
		if n := len(m.records); err != nil || from != m.position(n-1) || to != m.position(n) {
			t.Fatalf("Span = %v, %v, %v; want %v, %v", from, to, err, m.position(n-1), m.position(n))
		}
	}
	if !maps.Equal(m.inBatch, m.states[len(m.records)]) {
		t.Fatalf("changes gave no record")
	}
}

func (m *model) position(seq int) Position {
	p := Position{Seq: uint64(seq)}
	for key, value := range m.states[seq] {
		p.Sum += row{[]byte(key), []byte(value)}.hash()
	}
	return p
}

func (m *model) expectPosition(t *rapid.T, seq int) {
	if got := m.db.Position(); got != m.position(seq) {
		t.Fatalf("Position = %v, want %v", got, m.position(seq))
	}
}

func (m *model) makeDurable(t *rapid.T) {
	end := rapid.IntRange(m.durable, len(m.records)).Draw(t, "records")
	m.db.Durable(m.records[m.durable:end]...)
	m.durable = end
}

func (m *model) flush(t *rapid.T) {
	want := max(m.durable, int(m.db.Position().Seq))
	must(t, m.db.Flush())
	m.expectPosition(t, want)
}

func (m *model) drain(t *rapid.T) {
	m.cut(t)
	m.finish(t)
	m.db.Durable(m.records[m.durable:]...)
	m.durable = len(m.records)
	m.flush(t)
	if uncut, total := m.db.Backlog(); uncut != 0 || total != 0 || len(m.db.overlay.changes) != 0 {
		t.Fatalf("left after a full flush: %d and %d bytes, %d changes", uncut, total, len(m.db.overlay.changes))
	}
	memory := 0
	for _, p := range m.db.cache.pages {
		memory += p.memory()
	}
	if memory != m.db.cache.memory {
		t.Fatalf("the cache counts %d bytes, but has %d", m.db.cache.memory, memory)
	}
}

// reopen is a crash: the records that were not durable are lost.
func (m *model) reopen(t *rapid.T) {
	flushed := int(m.db.Position().Seq)
	must(t, m.db.Close())
	m.durable = max(m.durable, flushed)
	m.records, m.states, m.batch = m.records[:m.durable], m.states[:m.durable+1], nil
	m.now = maps.Clone(m.states[m.durable])
	m.open(t)
	m.expectPosition(t, flushed)
	expect(t, m.db, m.states[flushed])
	must(t, m.db.Replay(rapid.Bool().Draw(t, "fresh"), m.feed(t, m.durable)))
	m.expectPosition(t, m.durable)
}

func (m *model) takeCheckpoint(t *rapid.T) {
	records, position, err := checkpoint(m.db)
	must(t, err)
	m.checkpoint, m.checkpointSeq = records, int(position.Seq)
	m.expectPosition(t, m.checkpointSeq)
}

func (m *model) rebuild(t *rapid.T) {
	end := rapid.IntRange(int(m.db.Position().Seq), len(m.records)).Draw(t, "end")
	must(t, m.db.Replay(true, m.feed(t, end)))
	m.expectPosition(t, end)
}

// feed is the checkpoint and then records up to end, some of which it may cover already.
func (m *model) feed(t *rapid.T, end int) Feed {
	start := rapid.IntRange(0, m.checkpointSeq).Draw(t, "start")
	return feedOf(slices.Concat(m.checkpoint, m.records[start:end])...)
}
