package meta

import "bytes"

// Note returns a small named value, such as how far a scrub has come, or nil.
func (tx *Tx) Note(name string) []byte {
	return bytes.Clone(tx.rows.Get(append(noteTable.key(), name...)))
}

// PutNote sets a note. A nil value deletes it.
func (tx *Tx) PutNote(name string, value []byte) {
	if key := append(noteTable.key(), name...); value == nil {
		tx.rows.Delete(key)
	} else {
		tx.rows.Put(key, value)
	}
}
