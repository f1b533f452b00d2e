// Package wake lets one part wake another's loop, without calling into that part or waiting for it.
package wake

// A Signal wakes one receiver. Signals that are sent before the receiver wakes count as one.
// Sending on a nil Signal does nothing.
type Signal chan struct{}

// NewSignal returns a Signal that has not been sent.
func NewSignal() Signal { return make(Signal, 1) }

// Send never blocks.
func (s Signal) Send() {
	select {
	case s <- struct{}{}:
	default:
	}
}
