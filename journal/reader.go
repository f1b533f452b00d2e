package journal

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// Unfinished is the size of a journal whose Writer may have been interrupted.
const Unfinished = -1

// ErrDamaged reports that a block which was durable is in none of the copies.
var ErrDamaged = errors.New("journal is damaged")

// maxUnreadableBlocks in a row end the search of a copy: a dead disk has no end of file.
const maxUnreadableBlocks = 64

// recordGrowth is the factor by which the buffer of a long record grows.
const recordGrowth = 4

// Reader reads a journal's records in order. It stays with one copy, and turns
// to the others for the blocks which that one lacks. When none has a block:
//
//	no copy can be read there                         the I/O errors
//	the journal is finished                           ErrDamaged
//	a later block says that this one was durable      ErrDamaged
//	otherwise: the end, or a tail torn by a crash     io.EOF
//
// So the last commit of an unfinished journal, if it is damaged in every copy,
// passes for a torn tail. A record that was never acknowledged is returned if
// all its blocks can be found, though other copies may lack it: to rely on
// what was read from an unfinished journal, write it again.
type Reader struct {
	id       uint64
	copies   []window
	finished bool
	limit    int64 // in blocks

	current int   // the copy that had the last block
	next    int64 // the first block of the next record
	err     error
}

// NewReader reads the journal id from any of its copies, in any order. The size
// is the Writer's Size after a successful Commit or Sync, or Unfinished.
// Reads are aligned for direct I/O, and the buffer of one that fails is never reused.
func NewReader(id uint64, copies []io.ReaderAt, size int64) *Reader {
	r := &Reader{id: id, finished: size >= 0, limit: maxBlocks}
	if r.finished {
		r.limit = blocksIn(size)
	}
	for _, file := range copies {
		r.copies = append(r.copies, window{file: file, limit: r.limit})
	}
	return r
}

// Next returns the next record, which the caller may keep, or io.EOF after the
// last one. After an error it keeps returning that error.
func (r *Reader) Next() (record []byte, err error) {
	if r.err == nil {
		record, r.err = r.readRecord()
	}
	return record, r.err
}

func (r *Reader) readRecord() ([]byte, error) {
	if r.next == r.limit {
		return nil, io.EOF
	}
	record := []byte{}
	var first header
	for number := r.next; ; number++ {
		h, payload, err := r.find(number)
		if err != nil {
			return nil, err
		}
		if number == r.next {
			first = h
		}
		if h != first || h.start != r.next || h.end() > r.limit {
			return nil, fmt.Errorf("%w: block %d of %x does not fit the rest of the file", ErrDamaged, number, r.id)
		}
		record = extend(record, payload, int(h.length))
		if number+1 == h.end() {
			r.next = h.end()
			return record, nil
		}
	}
}

// extend adds a payload to a record of the given final length. It allocates in
// proportion to what has verified so far, not to what a header claims.
func extend(record, payload []byte, length int) []byte {
	payload = payload[:min(len(payload), length-len(record))]
	if len(record)+len(payload) > cap(record) {
		record = slices.Grow(record, min(length-len(record), (recordGrowth-1)*len(record)+len(payload)))
	}
	return append(record, payload...)
}

// find returns a block's header and payload from any copy that has it.
func (r *Reader) find(number int64) (header, []byte, error) {
	var failures []error
	for range r.copies {
		block, err := r.copies[r.current].block(number)
		if h, ok := parse(block, r.id, number); ok {
			return h, block[headerSize:], nil
		}
		if err != nil && !errors.Is(err, io.EOF) {
			failures = append(failures, err)
		}
		r.current = (r.current + 1) % len(r.copies)
	}
	return header{}, nil, r.explainGap(number, failures)
}

func (r *Reader) explainGap(gap int64, failures []error) error {
	switch {
	case len(r.copies) == 0:
		return errNoCopies
	case len(failures) == len(r.copies):
		return fmt.Errorf("journal %x: cannot read block %d from any copy: %w", r.id, gap, errors.Join(failures...))
	case r.finished || r.wasDurable(gap):
		damage := fmt.Errorf("%w: no copy of %x has block %d", ErrDamaged, r.id, gap)
		return errors.Join(damage, errors.Join(failures...))
	default:
		return io.EOF
	}
}

// wasDurable searches the rest of every copy for a block written after gap was synced.
func (r *Reader) wasDurable(gap int64) bool {
	for i := range r.copies {
		unreadable := 0
		for number := gap + 1; number < r.limit && unreadable < maxUnreadableBlocks; number++ {
			block, err := r.copies[i].block(number)
			if errors.Is(err, io.EOF) {
				break
			}
			if err != nil {
				unreadable++
				continue
			}
			unreadable = 0
			if h, ok := parse(block, r.id, number); ok && h.durable > gap {
				return true
			}
		}
	}
	return false
}

// Check counts the blocks of one copy that are wrong, missing or unreadable,
// up to size, which is a Size of the journal's Writer.
func Check(id uint64, file io.ReaderAt, size int64) (badBlocks int) {
	w := window{file: file, limit: blocksIn(size)}
	for number := range w.limit {
		block, err := w.block(number)
		if errors.Is(err, io.EOF) {
			return badBlocks + int(w.limit-number)
		}
		if _, ok := parse(block, id, number); !ok {
			badBlocks++
		}
	}
	return badBlocks
}
