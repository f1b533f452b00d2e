//go:build ignore

package scrub

const bookmarkNote = "scrub"

// A bookmark is how far scrubbing has come. It is kept in the pool's metadata.
type bookmark struct {
	Next     uint64    `json:"next,omitempty"` // the segment to go on from; zero between scrubs
	Finished time.Time `json:"finished"`
}

// LastScrub returns when a scrub last finished, or else when the pool was made,
// and whether one has been interrupted since.
func LastScrub(v *volume.Volume) (finished time.Time, interrupted bool, err error) {
	mark, err := loadBookmark((*store.Store)(v))
	return mark.Finished, mark.Next > 0, err
}

func loadBookmark(s *store.Store) (bookmark, error) {
	mark := bookmark{Finished: s.Pool().Root().Created}
	err := s.View(func(tx *meta.Tx) error {
		if note := tx.Note(bookmarkNote); note != nil {
			return json.Unmarshal(note, &mark)
		}
		return nil
	})
	if s.ReadOnly() {
		mark.Next = 0 // it could never be moved on
	}
	return mark, err
}

func (b bookmark) save(s *store.Store) error {
	note, err := json.Marshal(b)
	if err != nil || s.ReadOnly() {
		return err
	}
	return s.Update(func(tx *meta.Tx) error {
		tx.PutNote(bookmarkNote, note)
		return nil
	})
}
