package meta

import (
	"flag"
	"testing"
)

// For a longer or different run, pass -rapid.checks, -rapid.steps or -rapid.seed.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "100", "rapid.steps": "60", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// tester is what *testing.T, *testing.B and *rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func open(t testing.TB) *DB {
	t.Helper()
	db, err := Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func update(t tester, db *DB, fn func(*Tx)) {
	t.Helper()
	must(t, db.Update(func(tx *Tx) error { fn(tx); return nil }))
}

func view[T any](t tester, db *DB, fn func(*Tx) T) (result T) {
	t.Helper()
	must(t, db.View(func(tx *Tx) error { result = fn(tx); return nil }))
	return result
}

// scan collects all that a scan yields.
func scan[T any](t tester, db *DB, fn func(tx *Tx, yield func(T) bool)) []T {
	t.Helper()
	return view(t, db, func(tx *Tx) (all []T) {
		fn(tx, func(item T) bool { all = append(all, item); return true })
		return all
	})
}

func flush(t tester, db *DB) {
	t.Helper()
	db.Durable(db.Finish(db.Cut()))
	must(t, db.Flush())
}
