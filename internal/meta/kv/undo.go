package kv

// A log that outgrew maxKeptLog bytes is not kept for the next transaction.
const maxKeptLog = 256 << 10

// An undoLog lists the writes of one transaction: backwards they roll the cache back, forwards
// they commit to the overlay.
type undoLog struct {
	writes []write
	data   []byte // key, old value and new value of each write
}

type write struct {
	at                        int
	key, oldLength, newLength int32 // a length is -1 where there is no row
}

func lengthOf(value []byte) int32 {
	if value == nil {
		return -1
	}
	return int32(len(value))
}

// add copies a write into the log, and returns the copy of the new row.
func (l *undoLog) add(key, old, value []byte) row {
	l.writes = append(l.writes, write{len(l.data), int32(len(key)), lengthOf(old), lengthOf(value)})
	l.data = append(append(append(l.data, key...), old...), value...)
	r, _ := l.get(len(l.writes) - 1)
	return r
}

func (l *undoLog) get(i int) (r row, old []byte) {
	w := l.writes[i]
	rest := l.data[w.at:]
	r.key, rest = rest[:w.key], rest[w.key:]
	if w.oldLength >= 0 {
		old, rest = rest[:w.oldLength], rest[w.oldLength:]
	}
	if w.newLength >= 0 {
		r.value = rest[:w.newLength]
	}
	return r, old
}

func (l *undoLog) commit(o *overlay) {
	for i := range l.writes {
		o.record(l.get(i))
	}
}

func (l *undoLog) rollBack(c *cache) {
	for i := len(l.writes) - 1; i >= 0; i-- {
		r, old := l.get(i)
		at, _ := c.locate(r.key)
		c.set(at, row{r.key, old})
	}
}

func (l *undoLog) reset() {
	if cap(l.data) > maxKeptLog {
		*l = undoLog{}
	}
	l.writes, l.data = l.writes[:0], l.data[:0]
}
