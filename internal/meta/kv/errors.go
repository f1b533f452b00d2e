package kv

import "errors"

var (
	// ErrBusy means that another process has the index open.
	ErrBusy = errors.New("the index is in use by another process")
	// ErrDamaged means that the index is corrupt. A fresh Replay repairs it.
	ErrDamaged = errors.New("the index is damaged and must be rebuilt")
	// ErrUnusable means that the index's directory is at fault: it is full, read-only, gone or failing.
	// Rebuild can take the index elsewhere.
	ErrUnusable = errors.New("the index cannot be kept in its directory")
	// ErrDiverged means that a record does not follow from the position of the index.
	ErrDiverged = errors.New("the metadata log does not continue the index")
	// ErrBadRecord means that a record is at fault, not the index.
	ErrBadRecord = errors.New("bad metadata record")
	// ErrClosed is returned after Close.
	ErrClosed = errors.New("the index is closed")

	errMiss        = errors.New("page not cached")
	errReadOnly    = errors.New("metadata changed in a View")
	errWriteInScan = errors.New("metadata changed during a scan")
)

// An unusableError is an ErrUnusable with the text of its cause.
type unusableError struct{ error }

func (e unusableError) Unwrap() []error { return []error{e.error, ErrUnusable} }

func unusable(err error) error {
	if err == nil {
		return nil
	}
	return unusableError{err}
}
