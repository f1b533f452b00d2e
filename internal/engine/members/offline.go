package members

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// TakeOffline lets go of some members, unless that would stop the pool or hide data.
func (g *Manager) TakeOffline(going []pool.Member) error {
	const advice = "; take fewer disks offline, or first bring back or repair the others"
	if g.Pool.QuorumWithout(going) != nil {
		return errors.New("too few disks would be left to write" + advice)
	}
	if err := g.Committer.Seal(); err != nil {
		return err
	}
	hidden, err := g.bytesHiddenWithout(going)
	if err != nil {
		return err
	}
	if hidden > 0 {
		return fmt.Errorf("up to %s of files could not be read"+advice, humanize.IBytes(uint64(hidden)))
	}
	// The metadata moves out of the way first, as the next mount may need it.
	// Writers go on meanwhile, and their files must keep out of the way too.
	defer g.Log.Avoid(going)()
	if err := g.moveMetadataOff(going); err != nil {
		return err
	}
	offlineErr := g.Pool.TakeOffline(going)
	commitErr := g.Committer.Commit()
	if offlineErr != nil {
		return offlineErr
	}
	return commitErr
}

// BringOnline undoes TakeOffline, and checks what the members hold.
func (g *Manager) BringOnline(members []pool.Member) error {
	if err := g.Pool.BringOnline(members); err != nil {
		return err
	}
	return g.Repairer.SweepIfDue(context.Background())
}

// bytesHiddenWithout adds up what is live in the segments of which less could be read without some members.
func (g *Manager) bytesHiddenWithout(going []pool.Member) (hidden int64, _ error) {
	now := diskmap.Of(g.Pool.Members())
	then := maps.Clone(now)
	for _, m := range going {
		m.Disk, m.State, m.MayBeWaking = nil, pool.Offline, false
		then[m.Number] = m
	}
	for seg, err := range g.Index.Segments() {
		if err != nil {
			return 0, err
		}
		if then.Margin(seg.Info) < 0 && !slices.Equal(then.Unreadable(seg.Info), now.Unreadable(seg.Info)) {
			hidden += seg.Live
		}
	}
	return hidden, nil
}

// moveMetadataOff sees to it that every metadata file has a copy on some other disk.
func (g *Manager) moveMetadataOff(going []pool.Member) error {
	// A commit that is under way may have placed a file already.
	if err := g.Committer.Commit(); err != nil {
		return err
	}
	members := g.Pool.Members()
	stays := func(m pool.Member) bool { return m.Readable() && !pool.Among(going, m) }
	wouldBeHidden := func(file pool.File) bool { return len(metalog.Holders(file, members, stays)) == 0 }
	if !slices.ContainsFunc(g.Pool.Root().Metadata(), wouldBeHidden) {
		return nil
	}
	_, err := g.Index.Checkpoint(context.Background())
	return err
}
