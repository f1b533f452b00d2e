//go:build ignore

package store

// A large pool keeps its last Census beside the index, so that mounting it reads no
// segment's row. The first line is a sum of the rest and of the index's position.

func (s *Store) censusFile() string { return filepath.Join(s.db.Dir(), "census") }

func (s *Store) censusSum(body []byte) []byte {
	return fmt.Appendf(nil, "%x", xxhash.Sum64(fmt.Appendf(nil, "%s %s", s.db.Position(), body)))
}

// saveCensus needs the index to have every change.
func (s *Store) saveCensus() error {
	s.census.hasten()
	counted, err := s.Census()
	if _, unflushed := s.db.Backlog(); err != nil || unflushed > 0 || counted.Segments <= manySegments {
		return err
	}
	if s.db.Displaced() {
		return nil // the directory is no longer ours
	}
	body, err := json.Marshal(counted)
	if err != nil {
		return err
	}
	return os.WriteFile(s.censusFile(), fmt.Appendf(nil, "%s\n%s", s.censusSum(body), body), 0o600)
}

// loadCensus takes the saved one if it is of this very metadata.
func (s *Store) loadCensus() {
	text, _ := os.ReadFile(s.censusFile()) // without it, the segments are counted
	sum, body, _ := bytes.Cut(text, []byte("\n"))
	var saved Census
	if bytes.Equal(sum, s.censusSum(body)) && json.Unmarshal(body, &saved) == nil {
		s.census.last = saved
	}
}
