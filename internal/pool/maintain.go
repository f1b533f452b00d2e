package pool

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/lrc"
)

var errOffline = errors.New("it was taken offline")

// A Tagger changes the tags of the disk that was named at some position.
type Tagger func(position int, tags *Tags)

// Tag changes the tags of some members. Only new segments are placed by the new tags.
func (p *Pool) Tag(names []string, tag Tagger) (err error) {
	members := make([]Member, len(names))
	for i, name := range names {
		if members[i], err = findMember(p.Members(), name); err != nil {
			return err
		}
	}
	return p.Update(func(root *Root) {
		for i := range members {
			root.edit(members[i:i+1], func(r *Record) { tag(i, &r.Tags) })
		}
		root.arrangeSlots()
	})
}

// SetCode changes the code of new segments.
func (p *Pool) SetCode(code *lrc.Code) error {
	return p.Update(func(root *Root) {
		root.Code = code.String()
		root.arrangeSlots()
	})
}

// QuorumWithout returns nil if the pool could be written with these members offline.
func (p *Pool) QuorumWithout(members []Member) error {
	root := p.Root()
	others := slices.DeleteFunc(p.Members(), func(m Member) bool { return Among(members, m) })
	return p.roots.needQuorum(root, online(others))
}

// TakeOffline lets go of members, and does not look for them until BringOnline.
func (p *Pool) TakeOffline(members []Member) error {
	p.prober.mu.Lock()
	defer p.prober.mu.Unlock()
	err := p.Update(func(root *Root) { root.edit(members, func(r *Record) { r.Offline = true }) })
	for _, m := range p.Members() {
		if m.Offline && m.Disk != nil && Among(members, m) {
			p.prober.detach(m, errOffline)
		}
	}
	return err
}

// releaseOffline lets go of the offline members that Open found, unless they may be needed for reading.
func (p *prober) releaseOffline() {
	members := p.table.members()
	if slices.ContainsFunc(members, func(m Member) bool { return m.State == Missing }) {
		return
	}
	for _, m := range members {
		if m.Offline && m.Disk != nil {
			p.detach(m, errOffline)
		}
	}
}

// BringOnline undoes TakeOffline. Without a quorum it fails, but the members can be read.
func (p *Pool) BringOnline(members []Member) error {
	p.prober.mu.Lock()
	for _, m := range members {
		if m.State != Offline || m.Disk != nil {
			continue
		}
		seen, err := p.finder.look(string(m.Path), p.supervisor)
		if err == nil {
			err = p.prober.reattach(string(m.Path), seen)
		}
		p.table.update(m.Number, func(s *memberState) { s.whyMissing, s.since = cmp.Or(err, errNotFound), time.Now() })
	}
	p.prober.mu.Unlock()
	return p.Update(func(root *Root) { root.edit(members, func(r *Record) { r.Offline = false }) })
}
