package kv

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
)

func TestReplayRefusesBadFeeds(t *testing.T) {
	source, other := open(t, t.TempDir()), open(t, t.TempDir())
	var log, otherLog [][]byte
	for i := range 3 {
		put(t, source, contents{numberedKey(i): strings.Repeat("x", checkpointRecordBytes)})
		put(t, other, contents{numberedKey(i): "other"})
		log, otherLog = append(log, flush(t, source)), append(otherLog, flush(t, other))
	}
	parts, _, err := checkpoint(source)
	must(t, err)
	flipped := slices.Clone(log[1])
	flipped[100] ^= 1
	first, _, _ := Span(log[1])
	second := Position{Seq: 2, Sum: 7}

	for name, c := range map[string]struct {
		fresh   bool
		records [][]byte
		want    error
	}{
		"gap":                       {false, [][]byte{log[2]}, ErrDiverged},
		"other history":             {false, otherLog[1:], ErrDiverged},
		"other history, same place": {false, otherLog[:1], ErrDiverged},
		"later checkpoint":          {false, parts, ErrDiverged},
		"flipped bit":               {false, [][]byte{flipped}, ErrBadRecord},
		"no bytes":                  {false, [][]byte{{}}, ErrBadRecord},
		"unknown kind":              {false, [][]byte{record{kind: 9}.encode()}, ErrBadRecord},
		"malformed rows":            {false, [][]byte{record{kindBatch, first, second, []byte{5}}.encode()}, ErrBadRecord},
		"wrong sum":                 {true, [][]byte{log[0], record{kindBatch, first, second, nil}.encode()}, ErrBadRecord},
		"no start":                  {true, log[1:], ErrDiverged},
		"checkpoint with no end":    {true, parts[:len(parts)-1], ErrBadRecord},
		"checkpoint with a hole":    {true, slices.Delete(slices.Clone(parts), 1, 2), ErrBadRecord},
		"log inside a checkpoint":   {true, [][]byte{parts[0], log[0]}, ErrBadRecord},
	} {
		t.Run(name, func(t *testing.T) {
			db := open(t, t.TempDir())
			must(t, db.Replay(false, feedOf(log[0])))
			if err := db.Replay(c.fresh, feedOf(c.records...)); !errors.Is(err, c.want) || errors.Is(err, ErrDamaged) {
				t.Errorf("Replay = %v, want %v", err, c.want)
			}
			must(t, db.Replay(false, feedOf(log...)))
			if db.Position() != source.Position() {
				t.Errorf("the index did not survive: it is at %v, want %v", db.Position(), source.Position())
			}
		})
	}
}

func TestFreshReplayTakesAnotherHistory(t *testing.T) {
	db, other := open(t, t.TempDir()), open(t, t.TempDir())
	for i := range 3 {
		put(t, db, numbered(0, 5, i))
		flush(t, db)
	}
	put(t, other, contents{"a": "1"})
	must(t, db.Replay(true, feedOf(flush(t, other))))
	put(t, db, contents{"b": "2"})
	must(t, other.Replay(false, feedOf(flush(t, db))))
	expect(t, db, contents{"a": "1", "b": "2"})
	expect(t, other, contents{"a": "1", "b": "2"})
}

func TestReplayWritesALongLogInGroups(t *testing.T) {
	source, db := open(t, t.TempDir()), open(t, t.TempDir())
	const records = 20
	var want contents
	must(t, db.Replay(false, func(apply func([]byte) error) error {
		for i := range records {
			want = contents{"a": strings.Repeat(string(rune('a'+i)), replayBytes/8)}
			put(t, source, want)
			must(t, apply(source.Finish(source.Cut())))
		}
		if seq := db.Position().Seq; seq < records-8 {
			t.Errorf("only %d of %d records have left memory", seq, records)
		}
		return nil
	}))
	expect(t, db, want)
}

func TestCheckpointIsASnapshotAndPausesNobody(t *testing.T) {
	db := open(t, t.TempDir())
	before := numbered(0, 50_000, 0)
	put(t, db, before)
	flush(t, db)
	start, after := db.Position(), maps.Clone(before)
	var records, log [][]byte
	position, err := db.Checkpoint(func(record []byte) error {
		changes := numbered(49_000, 51_000, len(records)+1)
		put(t, db, changes)
		maps.Copy(after, changes)
		records, log = append(records, record), append(log, flush(t, db))
		return nil
	})
	if err != nil || position != start || len(records) < 2 {
		t.Fatalf("Checkpoint = %v, %v in %d records; want %v in several", position, err, len(records), start)
	}
	restored := open(t, t.TempDir())
	must(t, restored.Replay(true, feedOf(records...)))
	expect(t, restored, before)
	must(t, restored.Replay(false, feedOf(log...)))
	expect(t, restored, after)
}
