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
}

// createIndex makes an empty index, in place of whatever is at path.
func createIndex(path, pragmas string) (*index, error) {
	if err := removeDatabase(path); err != nil {
		return nil, err
	}
	// SQLite gives its other files the mode of this one.
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		return nil, err
	}
	pool := connect(path, pragmas)
	everything := leaf{low: firstKey, high: endKey}
	_, err := pool.Exec(createSchema, everything.low, everything.encode(), encodePosition(Position{}))
	if err = errors.Join(err, pool.Close()); err != nil {
		return nil, classify(path, err)
	}
	return openIndex(path, pragmas)
}

func openIndex(path, pragmas string) (*index, error) {
	pool := connect(path, pragmas)
	findLeaf, err := pool.Prepare(selectLeaf)
	if err != nil {
		return nil, classify(path, errors.Join(err, pool.Close()))
	}
	return &index{path: path, pool: pool, findLeaf: findLeaf}, nil
}

func (x *index) close() error { return classify(x.path, x.pool.Close()) }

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
	if len(body) >= 16 {
		p := Position{Seq: binary.LittleEndian.Uint64(body), Sum: binary.LittleEndian.Uint64(body[8:])}
		if bytes.Equal(body, encodePosition(p)) {
			return p, nil
		}
	}
	return Position{}, fmt.Errorf("%w: the position in %s fails its checksum", ErrDamaged, x.path)
}
