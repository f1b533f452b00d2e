package store

// A Handle is how a volume.Volume holds its Store. The Volume embeds one, which adds nothing to what it exports.
// So the module's own packages can get from a Volume to its Store, and no others can.
type Handle struct {
	store *Store
	claim func() bool
}

func (h *Handle) handle() *Handle { return h }

// A Holder embeds a Handle.
type Holder interface{ handle() *Handle }

// Of returns the Store behind a Volume.
func Of(volume Holder) *Store { return volume.handle().store }

// Bind gives a new Volume its Store, and returns the Volume.
func Bind[Volume Holder](volume Volume, s *Store) Volume { return BindWithClaim(volume, s, nil) }

// BindWithClaim is Bind for a caller that may give up while it waits. claim reports
// whether the caller is still there, and if so obliges it to stay for the result.
func BindWithClaim[Volume Holder](volume Volume, s *Store, claim func() bool) Volume {
	*volume.handle() = Handle{store: s, claim: claim}
	return volume
}

// Claim reports whether a Volume's caller still wants its change. Ask inside the transaction,
// where every wait for the disks is over.
func Claim(volume Holder) bool {
	claim := volume.handle().claim
	return claim == nil || claim()
}
