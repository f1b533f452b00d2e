package repair

import (
	"encoding/json"
	"time"

	"github.com/lrcfs/lrcfs/internal/meta"
)

const bookmarkNote = "scrub"

// A bookmark is how far scrubbing has come. It is kept in the pool's metadata.
type bookmark struct {
	Next     uint64    `json:"next,omitempty"` // the segment to go on from; zero between scrubs
	Finished time.Time `json:"finished"`
}

// LastScrub returns when a scrub last finished, or else when the pool was made,
// and whether one has been interrupted since.
func (r *Repairer) LastScrub() (finished time.Time, interrupted bool, err error) {
	mark, err := r.loadBookmark()
	return mark.Finished, mark.Next > 0, err
}

func (r *Repairer) loadBookmark() (bookmark, error) {
	mark := bookmark{Finished: r.cfg.Pool.Root().Created}
	err := r.cfg.Index.View(func(tx *meta.Tx) error {
		if note := tx.Note(bookmarkNote); note != nil {
			return json.Unmarshal(note, &mark)
		}
		return nil
	})
	if r.cfg.ReadOnly {
		mark.Next = 0 // it could never be moved on
	}
	return mark, err
}

func (r *Repairer) saveBookmark(mark bookmark) error {
	note, err := json.Marshal(mark)
	if err != nil || r.cfg.ReadOnly {
		return err
	}
	if err := r.cfg.Committer.Throttle(); err != nil {
		return err
	}
	return r.cfg.Index.Update(func(tx *meta.Tx) error {
		tx.PutNote(bookmarkNote, note)
		return nil
	})
}
