// Package invariants checks, in builds with the tag invariants, what the code relies on.
// Tests and the simulator have the tag. Releases do not, and pay nothing.
package invariants

import "fmt"

// Check panics if invariants are enabled and one does not hold. Where the condition or the
// arguments cost anything, call it inside `if invariants.Enabled`.
func Check(holds bool, format string, args ...any) {
	if Enabled && !holds {
		panic("invariant violated: " + fmt.Sprintf(format, args...))
	}
}
