package store

// WithClaim returns a handle to the same pool, for a caller that may give up while it waits.
// claim reports whether the caller is still there, and if so binds it to stay for the result.
func (s *Store) WithClaim(claim func() bool) *Store { return &Store{state: s.state, claim: claim} }

// Claim reports whether the handle's caller still wants its change. Ask inside the transaction,
// where every wait for the disks is over. The Store's own work never asks.
func (s *Store) Claim() bool { return s.claim == nil || s.claim() }
