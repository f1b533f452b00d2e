// Package history keeps a pool's recent events among its metadata, in a ring of notes.
package history

import (
	"encoding/json"
	"slices"
	"strconv"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/meta"
)

const (
	// Capacity is how many events are kept. It is part of the format.
	Capacity = 1000
	// maxMessage is the length in bytes at which a message is cut.
	maxMessage = 1000

	// countNote holds the number of events ever added. Event n is in the note countNote/(n mod Capacity).
	countNote = "history"
)

// A Ring is the history of one open pool. It is safe for concurrent use.
type Ring struct {
	store *store.Store

	writing lock.Queue
	unsaved []api.HistoryEntry // events that the pool could not take yet
}

// Open returns the history of a pool. It does no I/O.
func Open(s *store.Store) *Ring { return &Ring{store: s} }

// Add records an event. An event that the pool cannot take now waits in memory for the next Add or Save.
func (b *Ring) Add(entry api.HistoryEntry) error {
	if len(entry.Message) > maxMessage {
		entry.Message = entry.Message[:maxMessage] + "..."
	}
	b.writing.Lock()
	b.unsaved = newest(append(b.unsaved, entry))
	b.writing.Unlock()
	return b.Save()
}

// Save makes waiting events durable, if the pool can be written. With no event waiting, Save does no I/O.
func (b *Ring) Save() error {
	b.writing.Lock()
	defer b.writing.Unlock()
	if len(b.unsaved) == 0 || b.store.ReadOnly() || b.store.Pool.Quorum() != nil {
		return nil
	}
	if err := b.store.Update(b.putUnsaved); err != nil {
		return err
	}
	b.unsaved = nil
	return b.store.Commit()
}

func (b *Ring) putUnsaved(tx *meta.Tx) error {
	next := count(tx)
	for _, entry := range b.unsaved {
		note, err := json.Marshal(entry)
		if err != nil {
			return err
		}
		tx.PutNote(entryNote(next), note)
		next++
	}
	tx.PutNote(countNote, strconv.AppendUint(nil, next, 10))
	return nil
}

// Entries returns the events, oldest first. It reads the index, and no disk of the pool.
func (b *Ring) Entries() (entries []api.HistoryEntry, err error) {
	b.writing.Lock()
	defer b.writing.Unlock()
	err = b.store.View(func(tx *meta.Tx) error {
		entries = nil
		end := count(tx)
		for i := end - min(end, Capacity); i < end; i++ {
			var entry api.HistoryEntry
			if json.Unmarshal(tx.Note(entryNote(i)), &entry) == nil { // a recovery may have left gaps
				entries = append(entries, entry)
			}
		}
		return nil
	})
	return newest(slices.Concat(entries, b.unsaved)), err
}

func count(tx *meta.Tx) uint64 {
	n, _ := strconv.ParseUint(string(tx.Note(countNote)), 10, 64) // a new pool has no such note
	return n
}

func entryNote(number uint64) string {
	return countNote + "/" + strconv.FormatUint(number%Capacity, 10)
}

func newest(entries []api.HistoryEntry) []api.HistoryEntry {
	return entries[max(0, len(entries)-Capacity):]
}
