package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

func applyRetag(r api.Retag, tags *pool.Tags) {
	setIfGiven(&tags.FaultDomain, r.FaultDomain)
	setIfGiven(&tags.UpgradeDomain, r.UpgradeDomain)
	setIfGiven(&tags.Fast, r.Fast)
}

func setIfGiven[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func diskNames(r api.Reshape) (names []string) {
	for _, name := range r.Disks {
		names = append(names, string(name))
	}
	return names
}

// retagger returns the function that changes the tags of each of r.Disks, given its index there.
func retagger(r api.Reshape) func(disk int, tags *pool.Tags) {
	return func(disk int, tags *pool.Tags) {
		if disk < len(r.Tags) {
			applyRetag(r.Tags[disk], tags)
		}
	}
}

// changeDisks carries out the disk commands that move no data, and returns the status after the change.
func (p *Pool) changeDisks(request api.Request, listen api.Listener) (*api.Status, error) {
	defer p.membersChanged()
	if err := p.applyDiskChange(request, listen); err != nil {
		return nil, err
	}
	return p.status()
}

func (p *Pool) applyDiskChange(request api.Request, listen api.Listener) error {
	if request.Op == api.OpAdd {
		return p.add(request.Reshape, listen)
	}
	members, err := p.findMembers(request.Reshape)
	if err != nil {
		return err
	}
	switch request.Op {
	case api.OpTag:
		return p.store.Pool.Tag(diskNames(request.Reshape), retagger(request.Reshape))
	case api.OpOffline:
		return p.store.Members.TakeOffline(members)
	default:
		return p.store.Members.BringOnline(members)
	}
}

func (p *Pool) add(r api.Reshape, listen api.Listener) error {
	if err := p.checkOutside(diskNames(r)...); err != nil {
		return err
	}
	warnings, err := p.store.Members.Add(diskNames(r), r.Size, retagger(r))
	listen.Warn(warnings)
	return err
}

func (p *Pool) retire(r api.Reshape) error {
	members, err := p.findMembers(r)
	if err != nil {
		return err
	}
	return p.store.Members.Retire(members)
}

// findMembers returns the members that r names, by path, by id or by domain.
func (p *Pool) findMembers(r api.Reshape) ([]pool.Member, error) {
	members, err := p.store.Pool.Find(diskNames(r))
	if err != nil || r.Domain == "" {
		return members, err
	}
	tagged := slices.DeleteFunc(p.store.Pool.Members(), func(m pool.Member) bool {
		return m.FaultDomain != r.Domain && m.UpgradeDomain != r.Domain
	})
	if len(tagged) == 0 {
		return nil, fmt.Errorf("no disk is in the domain %q; "+
			"lrcfs status shows the domains, and lrcfs disk tag sets them", r.Domain)
	}
	tagged = slices.DeleteFunc(tagged, func(m pool.Member) bool { return pool.Among(members, m) })
	return append(members, tagged...), nil
}

func (p *Pool) rebalance(ctx context.Context, request api.Request, listen api.Listener) (reply api.Reply, err error) {
	var code *lrc.Code
	if request.Code != "" {
		code, err = lrc.Parse(request.Code)
		if err != nil {
			return reply, err
		}
	}
	queued := func() { listen.Notice("waiting for a scrub, repair or rebalance of this pool to finish") }
	ctx, release, err := p.repairQueue.acquire(ctx, priorityUser, queued)
	if err != nil {
		return reply, err
	}
	defer release()
	report, err := p.store.Members.Rebalance(ctx, code, p.trackProgress(api.OpRebalance, listen))
	p.running.Store(nil)
	status, statusErr := p.status()
	return api.Reply{Status: status, Compaction: &api.Compaction{
		Segments: report.Segments, Fragments: report.Fragments,
		BytesMoved: report.BytesMoved, BytesFreed: report.BytesFreed,
	}}, errors.Join(err, statusErr)
}

// TagNewPool tags the disks of a pool that was just made.
func TagNewPool(r api.Reshape) error {
	p, err := pool.Open(diskNames(r), pool.Options{})
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Tag(diskNames(r), retagger(r))
}
