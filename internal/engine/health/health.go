//go:build ignore

package store

// The states of a pool.
const (
	Healthy  = "healthy"
	Degraded = "degraded"
	Damaged  = "damaged"
)

// The states of a disk, beyond those of pool.State.
const (
	Returned = "returned" // its files are yet to be checked
	Leaving  = "leaving"
)

// Health is how a pool is doing, worked out from where everything really lies.
type Health struct {
	State string
	Code  string
	// Tolerance is how many more disks can be lost now, at worst.
	Tolerance, FullTolerance int
	// DomainTolerance is the same for whole fault domains, of which there are Domains.
	DomainTolerance, Domains      int
	Quorate                       bool
	WeakSegments, DamagedSegments int
	WeakMetadata                  bool
	// CommitError is why the last commit failed, or empty.
	CommitError   string
	DegradedReads uint64
	Disks         []DiskHealth
}

// DiskHealth is how one disk is doing.
type DiskHealth struct {
	ID, Path, State, Reason string
	Since                   time.Time
	// MayBeWaking means that it is hung or missing, but may only be spinning up.
	MayBeWaking bool
	// MayHaveFailed means that it is read-only, and its medium has yet to be asked.
	MayHaveFailed        bool
	Role                 lrc.Role
	Tags                 pool.Tags
	UsedBytes, FreeBytes int64
	// Emptied means that repair would adopt the directory at Path.
	Emptied                                 bool
	ReadErrors, WriteErrors, ChecksumErrors uint64
}

// Health reads the index, and no member.
func (s *Store) Health() (Health, error) {
	code, members := s.pool.Code(), s.pool.Members()
	h := Health{
		State: Healthy, Code: code.String(), FullTolerance: code.Tolerance(),
		Tolerance: min(code.Tolerance(), countUsable(members)-1),
		Quorate:   s.pool.Quorum() == nil, DegradedReads: s.segments.DegradedReads(),
	}
	used, err := s.usage(members)
	if err != nil {
		return h, err
	}
	var staying []pool.Record
	for _, m := range members {
		h.Disks = append(h.Disks, s.diskHealth(m, members, used[m.Number]))
		if h.Disks[len(h.Disks)-1].State != string(pool.Online) {
			h.State = Degraded
		}
		if !m.Leaving {
			staying = append(staying, m.Record)
		}
	}
	h.Domains, h.DomainTolerance = pool.CountDomains(staying), s.nextDomainMargin()
	h.WeakMetadata = s.metadataIsWeak(members, len(staying), pool.Member.Readable)
	for _, file := range s.pool.Root().Files() {
		holders := holders(file, members, isVouchedFor)
		h.Tolerance, h.DomainTolerance = min(h.Tolerance, len(holders)-1), min(h.DomainTolerance, pool.CountDomains(holders)-1)
	}
	counted, err := s.Census()
	if err != nil {
		return h, err
	}
	h.WeakSegments, h.DamagedSegments = counted.Weak, counted.Damaged
	h.Tolerance = max(min(h.Tolerance, counted.Margin), 0)
	h.DomainTolerance = clamp(min(h.DomainTolerance, counted.DomainMargin), 0, h.Tolerance)
	if failure := s.commits.failure.Load(); failure != nil {
		h.CommitError = (*failure).Error()
	}
	switch {
	case h.DamagedSegments > 0:
		h.State = Damaged
	case h.WeakSegments > 0 || h.WeakMetadata || h.CommitError != "":
		h.State = Degraded
	}
	return h, nil
}

// nextDomainMargin is what a new segment would have, so that an empty pool promises no more than it can keep.
func (s *Store) nextDomainMargin() int {
	info, err := s.NextLayout()
	if err != nil {
		return s.pool.Code().Tolerance()
	}
	roll := s.Roll()
	return pool.DomainMargin(info.Code, roll.Disks(info), roll.unsound(info))
}

func (s *Store) diskHealth(m pool.Member, members []pool.Member, used int64) DiskHealth {
	d := DiskHealth{
		ID: m.ID.String(), Path: string(m.Path), State: diskState(m), Role: m.Role, Tags: m.Tags, UsedBytes: used,
		Emptied: s.pool.Emptied(m), MayHaveFailed: m.MayHaveFailed,
		ReadErrors: m.Errors.Read, WriteErrors: m.Errors.Write, ChecksumErrors: m.Errors.Checksum,
	}
	if m.Reason != nil {
		d.Reason = m.Reason.Error()
	} else if m.Stalled() >= disk.Deadline {
		d.Reason = "it is slow to answer, and is being waited for"
	}
	if !m.Readable() {
		d.Since, d.MayBeWaking = m.Since, m.MayBeWaking
	}
	if m.Usable() {
		_, d.FreeBytes = sizeAndFree(m, members)
		if m.Cap > 0 {
			d.FreeBytes = clamp(m.Cap-used, 0, d.FreeBytes)
		}
	}
	return d
}

func diskState(m pool.Member) string {
	switch {
	case m.Leaving:
		return Leaving
	case m.State == pool.Online && m.Unchecked:
		return Returned
	}
	return string(m.State)
}
