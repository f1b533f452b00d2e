package kv

import (
	"database/sql"
	"errors"
	"fmt"
)

// An indexWriter is one SQLite transaction that rewrites leaves.
type indexWriter struct {
	index                        *index
	tx                           *sql.Tx
	find, insert, update, remove *sql.Stmt
	sum                          uint64 // of all rows, with the changes so far
}

// write applies sorted changes to an index whose rows add up to sum, in one transaction. It hands
// the new sum to settle, which returns the position to store or refuses the result.
func (x *index) write(changes []row, sum uint64, settle func(sum uint64) (Position, error)) error {
	if err := x.watch.check(); err != nil {
		return err
	}
	x.watch.pause()
	defer x.watch.resume()
	w, err := x.beginWrite(sum)
	if err != nil {
		return err
	}
	defer w.tx.Rollback() //nolint:errcheck // does nothing after Commit, and the first error is the one to report
	for len(changes) > 0 {
		if changes, err = w.rewriteLeaf(changes); err != nil {
			return err
		}
	}
	position, err := settle(w.sum)
	if err != nil {
		return err
	}
	if err := w.changedOne(w.tx.Exec(`UPDATE position SET body = ?`, encodePosition(position))); err != nil {
		return err
	}
	return classify(x.path, w.tx.Commit())
}

// advance applies the sorted changes that lead from one position to another. The sums prove that
// the rows it replaces are the ones that the records replaced.
func (x *index) advance(changes []row, from, to Position, mismatch error) error {
	return x.write(changes, from.Sum, func(sum uint64) (Position, error) {
		if sum != to.Sum {
			return Position{}, fmt.Errorf("%w: the rows at position %s add up to %016x", mismatch, to, sum)
		}
		return to, nil
	})
}

func (x *index) beginWrite(sum uint64) (*indexWriter, error) {
	tx, err := x.pool.Begin()
	if err != nil {
		return nil, classify(x.path, err)
	}
	prepare := func(query string) (statement *sql.Stmt) {
		if err == nil {
			statement, err = tx.Prepare(query)
		}
		return statement
	}
	w := &indexWriter{
		index: x, tx: tx, sum: sum,
		find:   tx.Stmt(x.findLeaf),
		insert: prepare(`INSERT INTO leaves VALUES (?, ?)`),
		update: prepare(`UPDATE leaves SET body = ? WHERE rowid = ?`),
		remove: prepare(`DELETE FROM leaves WHERE rowid = ?`),
	}
	if err != nil {
		return nil, classify(x.path, errors.Join(err, tx.Rollback()))
	}
	return w, nil
}

// rewriteLeaf applies the changes that fall in the leaf of the first one, and returns the others.
func (w *indexWriter) rewriteLeaf(changes []row) ([]row, error) {
	l, changes, err := w.changedLeaf(changes[0].key, changes)
	if err != nil {
		return nil, err
	}
	for !l.isLast() && l.size() < leafMinimum {
		var next leaf
		if next, changes, err = w.changedLeaf(l.high, changes); err != nil {
			return nil, err
		}
		if err := w.changedOne(w.remove.Exec(next.id)); err != nil {
			return nil, err
		}
		l.high, l.rows = next.high, append(l.rows, next.rows...)
	}
	return changes, w.store(l)
}

// changedLeaf reads the leaf for key, applies its share of changes in memory, and returns the rest.
func (w *indexWriter) changedLeaf(key []byte, changes []row) (leaf, []row, error) {
	l, err := w.index.leafFor(w.find, key)
	if err != nil {
		return leaf{}, nil, err
	}
	n := searchRows(changes, l.high)
	w.sum += sumOf(changes[:n]) - sumReplaced(l.rows, changes[:n])
	l.rows = applyChanges(l.rows, changes[:n])
	return l, changes[n:], nil
}

func (w *indexWriter) store(l leaf) error {
	pieces := l.split()
	if err := w.changedOne(w.update.Exec(pieces[0].encode(), l.id)); err != nil {
		return err
	}
	for _, piece := range pieces[1:] {
		if err := w.changedOne(w.insert.Exec(piece.low, piece.encode())); err != nil {
			return err
		}
	}
	return nil
}

// changedOne checks that a statement found its row. Otherwise an outdated row would stay behind.
func (w *indexWriter) changedOne(result sql.Result, err error) error {
	if err != nil {
		return classify(w.index.path, err)
	}
	n, err := result.RowsAffected()
	if err == nil && n != 1 {
		err = fmt.Errorf("a statement changed %d rows instead of one", n)
	}
	return classify(w.index.path, err)
}
