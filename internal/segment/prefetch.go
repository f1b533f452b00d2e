package segment

// Prefetch starts loading the symbols that hold a range into the cache, as far
// as there is room. It does not wait, and ignores what lies outside the segment.
func (s *Store) Prefetch(info Info, off, length int64) {
	s.load(info, off, length, expected)
}

func (s *Store) load(info Info, off, length int64, why urgency) {
	var v *view // made only if there is something to load
	end := min(off+length, info.Length)
	for at := max(off, 0); at < end; {
		r, d, held := info.locate(at)
		e, isNew := s.cache.claim(key{info.ID, r.index, info.Code.Home(d)}, r.symbolBlocks, why)
		if e == nil {
			return
		}
		if isNew {
			if v == nil {
				v = s.readerView(info.clone())
			}
			v.startLoading(r, e)
		}
		s.cache.unpin(e)
		at = held.End
	}
}

// startLoading fills a new entry in the background. A symbol that has to be
// decoded takes its inputs from the cache, so a degraded stream reads each once.
func (v *view) startLoading(r row, e *entry) {
	var siblings []*entry
	if !isCheap(v.cost(e.key.symbol)) {
		e.derived.Store(true)
		siblings = v.loadInputs(r, e.key.symbol)
	}
	go v.fillEntry(r, e, siblings)
}

// loadInputs returns pinned entries for the inputs of the best plan for a symbol.
func (v *view) loadInputs(r row, symbol int) (inputs []*entry) {
	plan, err := v.Code.Plan([]int{symbol}, v.costs())
	if err != nil {
		return nil
	}
	for _, input := range plan.Inputs() {
		if !isCheap(v.cost(input)) {
			continue
		}
		e, isNew := v.store.cache.claim(key{v.ID, r.index, input}, r.symbolBlocks, needed)
		if isNew {
			go v.fillEntry(r, e, nil)
		}
		if e != nil {
			inputs = append(inputs, e)
		}
	}
	return inputs
}

func (v *view) fillEntry(r row, e *entry, siblings []*entry) {
	g := v.gather(r, 0, r.symbolBlocks)
	for _, sibling := range siblings {
		// Loads with different views of the disks could each be the other's
		// input, so one that waits is never waited for.
		if !sibling.derived.Load() && sibling.wait() {
			g.borrow(sibling.key.symbol, sibling.buf)
		}
	}
	var buf []byte
	if g.serve(e.key.symbol) {
		buf = g.take(e.key.symbol)
	}
	g.close()
	for _, sibling := range siblings {
		v.store.cache.unpin(sibling)
	}
	v.store.cache.finish(e, buf)
}
