package control

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/compact"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// Reshape is the part of a Request that changes a pool's disks or code.
type Reshape struct {
	Disks  []escape.String `json:"disks,omitempty"`  // absolute paths or ids
	Domain string          `json:"domain,omitempty"` // offline, online: and the disks with this tag
	Size   int64           `json:"size,omitempty"`   // add
	Tags   []Retag         `json:"tags,omitempty"`   // add, tag: one for each of Disks
	Code   string          `json:"code,omitempty"`   // rebalance
}

// A Retag changes those tags of a disk that are not nil.
type Retag struct {
	FaultDomain   *string `json:"fault_domain,omitempty"`
	UpgradeDomain *string `json:"upgrade_domain,omitempty"`
	Fast          *bool   `json:"fast,omitempty"`
}

func (r Retag) apply(tags *pool.Tags) {
	setIfGiven(&tags.FaultDomain, r.FaultDomain)
	setIfGiven(&tags.UpgradeDomain, r.UpgradeDomain)
	setIfGiven(&tags.Fast, r.Fast)
}

func setIfGiven[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func (r Reshape) names() (names []string) {
	for _, name := range r.Disks {
		names = append(names, string(name))
	}
	return names
}

func (r Reshape) retag(disk int, tags *pool.Tags) {
	if disk < len(r.Tags) {
		r.Tags[disk].apply(tags)
	}
}

// changeDisks does the commands that move no data.
func (p *Pool) changeDisks(request Request, listen Listener) (*Status, error) {
	defer p.membersChanged()
	disks := p.store.Pool()
	members, err := p.named(request.Reshape)
	switch {
	case request.Op == OpAdd:
		err = p.add(request.Reshape, listen)
	case err != nil:
	case request.Op == OpTag:
		err = disks.Tag(request.names(), request.retag)
	case request.Op == OpOffline:
		err = p.store.TakeOffline(members)
	default:
		err = p.store.BringOnline(members)
	}
	if err != nil {
		return nil, err
	}
	return p.status()
}

func (p *Pool) add(r Reshape, listen Listener) error {
	if err := p.checkOutside(r.names()...); err != nil {
		return err
	}
	warnings, err := p.store.Add(r.names(), r.Size, r.retag)
	listen.Warn(warnings)
	return err
}

func (p *Pool) retire(r Reshape) error {
	members, err := p.named(r)
	if err != nil {
		return err
	}
	return p.store.Retire(members)
}

func (p *Pool) named(r Reshape) ([]pool.Member, error) {
	members, err := p.store.Pool().Find(r.names())
	if err != nil || r.Domain == "" {
		return members, err
	}
	tagged := slices.DeleteFunc(p.store.Pool().Members(), func(m pool.Member) bool { return m.FaultDomain != r.Domain && m.UpgradeDomain != r.Domain })
	if len(tagged) == 0 {
		return nil, fmt.Errorf("no disk is in the domain %q; lrcfs status shows the domains, and lrcfs disk tag sets them", r.Domain)
	}
	return append(members, slices.DeleteFunc(tagged, func(m pool.Member) bool { return pool.Among(members, m) })...), nil
}

func (p *Pool) rebalance(ctx context.Context, request Request, listen Listener) (reply Reply, err error) {
	var code *lrc.Code
	if request.Code != "" {
		if code, err = lrc.Parse(request.Code); err != nil {
			return reply, err
		}
	}
	ctx, release, err := p.mending.take(ctx, typed, func() { listen.notice("waiting for a scrub, repair or rebalance of this pool to finish") })
	if err != nil {
		return reply, err
	}
	defer release()
	report, err := compact.Rebalance(ctx, p.volume, code, compact.Options{Progress: p.track(OpRebalance, listen)})
	p.running.Store(nil)
	status, statusErr := p.status()
	return Reply{Status: status, Compaction: &Compaction{
		Segments: report.Segments, Fragments: report.Fragments, BytesMoved: report.BytesMoved, BytesFreed: report.BytesFreed,
	}}, errors.Join(err, statusErr)
}

// TagNewPool tags the disks of a pool that was just made.
func TagNewPool(r Reshape) error {
	p, err := pool.Open(r.names(), pool.Options{})
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Tag(r.names(), r.retag)
}
