package kv

import (
	"bytes"
	"fmt"
)

// A Tx is a transaction. Its first failure sticks: from then on it finds nothing and changes
// nothing, and View or Update returns that error.
//
// The keys and values that it hands out are good until its next write or its end.
type Tx struct {
	db       *DB
	writable bool
	mayLoad  bool // reads a missing leaf at once, holding the exclusive lock
	scans    int  // in progress
	err      error
	missed   []byte // the key that was not cached, if err is errMiss
}

// Fail makes the transaction fail with err, unless it has failed already.
func (tx *Tx) Fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}

// Get returns the value of a row, or nil if there is none. An empty value is not nil.
func (tx *Tx) Get(key []byte) []byte {
	if !validKey(key) {
		return nil
	}
	at, ok := tx.locate(key)
	if !ok {
		return nil
	}
	return tx.db.cache.value(at)
}

// Put sets a row and reports whether there was one before. It keeps neither slice. A key has 1 to
// 511 bytes and does not start with 0xff; a value is shorter than 8 MiB.
func (tx *Tx) Put(key, value []byte) (existed bool) {
	if !validKey(key) || len(value) > maxValue {
		tx.Fail(fmt.Errorf("cannot store a metadata row with a key of %d bytes and a value of %d",
			len(key), len(value)))
		return false
	}
	if value == nil {
		value = []byte{}
	}
	return tx.set(key, value)
}

// Delete removes a row and reports whether there was one.
func (tx *Tx) Delete(key []byte) (existed bool) {
	return validKey(key) && tx.set(key, nil)
}

func (tx *Tx) set(key, value []byte) (existed bool) {
	if !tx.writable {
		tx.Fail(errReadOnly)
	} else if tx.scans > 0 {
		tx.Fail(errWriteInScan)
	}
	at, ok := tx.locate(key)
	if !ok {
		return false
	}
	if old := tx.db.cache.value(at); at.exists != (value != nil) || !bytes.Equal(old, value) {
		tx.db.cache.set(at, tx.db.undo.add(key, old, value))
	}
	return at.exists
}

// Scan calls fn with each row whose key starts with prefix, in order from the key from, until fn returns false.
// from must itself start with prefix. fn may read but not write.
func (tx *Tx) Scan(prefix, from []byte, fn func(key, value []byte) bool) {
	if len(from) == 0 {
		from = firstKey
	}
	tx.scans++
	defer func() { tx.scans-- }()
	for bytes.HasPrefix(from, prefix) && bytes.Compare(from, endKey) < 0 {
		at, ok := tx.locate(from)
		if !ok {
			return
		}
		// If fn makes the cache drop p, p is still right: nothing changes during a scan.
		p := tx.db.cache.pages[at.page]
		for i := at.slot; i < len(p.slots); i++ {
			if key := p.key(i); !bytes.HasPrefix(key, prefix) || !fn(key, p.value(i)) || tx.err != nil {
				return
			}
		}
		from = p.high
	}
}

func (tx *Tx) locate(key []byte) (at location, ok bool) {
	if tx.err != nil {
		return at, false
	}
	db := tx.db
	at, ok = db.cache.locate(key)
	if ok {
		return at, true
	}
	missed := bytes.Clone(key) // lets callers keep their keys on the stack
	if !tx.mayLoad {
		tx.err, tx.missed = errMiss, missed
		return at, false
	}
	l, err := db.index.readLeaf(missed)
	if err != nil {
		tx.err = err
		return at, false
	}
	db.install(missed, l)
	return db.cache.locate(key)
}
