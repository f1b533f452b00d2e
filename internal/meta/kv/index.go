package kv

import (
	"bytes"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
)

// schemaName seeds the checksum of the stored position. Change it with the schema or the layout of
// leaves, and older indexes are rebuilt.
const schemaName = "lrcfs index 1"

const (
	createSchema = `BEGIN;
		CREATE TABLE leaves (low BLOB NOT NULL UNIQUE, body BLOB NOT NULL);
		CREATE TABLE position (body BLOB NOT NULL);
		INSERT INTO leaves VALUES (?, ?);
		INSERT INTO position VALUES (?);
		COMMIT`
	selectLeaf     = `SELECT rowid, low, body FROM leaves WHERE low <= ? ORDER BY low DESC LIMIT 1`
	selectPosition = `SELECT body FROM position`
)

// An index is the SQLite file: the leaves, and the position that they reflect.
type index struct {
	path     string
	pool     *sql.DB
	findLeaf *sql.Stmt
	watch    watch
}

// createIndex makes an empty index, in place of whatever is at path.
func createIndex(path, pragmas string) (*index, error) {
	if err := removeDatabase(path); err != nil {
		return nil, err
	}
	// SQLite gives its other files the mode of this one.
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		return nil, unusable(err)
	}
	x, err := connectIndex(path, pragmas)
	if err != nil {
		return nil, err
	}
	everything := leaf{low: firstKey, high: endKey}
	_, err = x.pool.Exec(createSchema, everything.low, everything.encode(), encodePosition(Position{}))
	if err != nil {
		return nil, classify(path, errors.Join(err, x.close()))
	}
	return x.prepare()
}

func openIndex(path, pragmas string) (*index, error) {
	x, err := connectIndex(path, pragmas)
	if err != nil {
		return nil, err
	}
	return x.prepare()
}

func connectIndex(path, pragmas string) (x *index, err error) {
	x = &index{path: path}
	// Given a file that it may not write, SQLite would open it for reading and map the WAL's index.
	if err := x.watch.add(path); err != nil {
		return nil, err
	}
	if x.pool, err = connect(path, pragmas); err != nil {
		x.watch.close()
		return nil, err
	}
	if pragmas != buildPragmas {
		err = x.watch.add(path + "-wal")
	}
	if err == nil && x.watch.displaced() {
		err = errDisplaced(path) // so the connections may not all have the same files
	}
	if err != nil {
		return nil, errors.Join(err, x.close())
	}
	return x, nil
}

// prepare closes x if it fails.
func (x *index) prepare() (_ *index, err error) {
	if x.findLeaf, err = x.pool.Prepare(selectLeaf); err != nil {
		return nil, classify(x.path, errors.Join(err, x.close()))
	}
	x.watch.resume()
	return x, nil
}

func (x *index) close() error {
	defer x.watch.close() // last, since closing any descriptor of a file drops SQLite's lock on it
	return classify(x.path, x.pool.Close())
}

// readLeaf is leafFor outside a transaction.
func (x *index) readLeaf(key []byte) (leaf, error) {
	l, err := x.leafFor(x.findLeaf, key)
	if err != nil {
		return leaf{}, err
	}
	return l, x.watch.check()
}

// leafFor returns the leaf whose range holds key. find is findLeaf, or its twin in a transaction.
func (x *index) leafFor(find *sql.Stmt, key []byte) (leaf, error) {
	l, err := x.scanLeaf(find.QueryRow(key).Scan)
	if err == nil && (bytes.Compare(key, l.low) < 0 || bytes.Compare(key, l.high) >= 0) {
		return leaf{}, fmt.Errorf("%w: %s has no leaf for key %x", ErrDamaged, x.path, key)
	}
	return l, err
}

func (x *index) scanLeaf(scan func(...any) error) (leaf, error) {
	var id int64
	var low, body []byte
	if err := scan(&id, &low, &body); err != nil {
		return leaf{}, classify(x.path, err)
	}
	return decodeLeaf(id, low, body)
}

// positionSize is the size of an encoded Position, without its checksum.
const positionSize = 16

func encodePosition(p Position) []byte {
	body := binary.LittleEndian.AppendUint64(nil, p.Seq)
	body = binary.LittleEndian.AppendUint64(body, p.Sum)
	return binary.LittleEndian.AppendUint64(body, row{[]byte(schemaName), body}.hash())
}

// scanPosition reads the answer to selectPosition.
func (x *index) scanPosition(answer *sql.Row) (Position, error) {
	var body []byte
	if err := answer.Scan(&body); err != nil {
		return Position{}, classify(x.path, err)
	}
	if len(body) >= positionSize {
		p := Position{Seq: binary.LittleEndian.Uint64(body), Sum: binary.LittleEndian.Uint64(body[8:])}
		if bytes.Equal(body, encodePosition(p)) {
			return p, nil
		}
	}
	return Position{}, fmt.Errorf("%w: the position in %s fails its checksum", ErrDamaged, x.path)
}
