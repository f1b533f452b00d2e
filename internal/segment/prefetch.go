package segment

// Prefetch starts loading the symbols that hold a range into the cache, as far
// as there is room. It does not wait, and ignores what lies outside the segment.
func (s *Store) Prefetch(info Info, off, length int64) {
	s.load(info, off, length, expected)
}

// Load is Prefetch for a range that is about to be read. It may evict what was only prefetched.
func (s *Store) Load(info Info, off, length int64) {
	s.load(info, off, length, needed)
}

func (s *Store) load(info Info, off, length int64, why urgency) {
	var v *view // made only if there is something to load
	end := min(off+length, info.Length)
	for at := max(off, 0); at < end; {
		r, d, _ := info.locate(at)
		run := info.runAround(d)
		e, isNew := s.cache.claim(key{info.ID, r.index, run.first}, run.count, r.symbolBlocks, why)
		if e == nil {
			return
		}
		if isNew {
			if v == nil {
				v = s.readerView(info.Clone())
			}
			v.startLoading(r, run, e, length)
		}
		s.cache.unpin(e)
		at = r.dataRange(d+run.last()-info.Code.Home(d), 0, r.symbolBlocks).End
	}
}

// startLoading fills a new entry in the background. A run that has to be decoded
// takes its inputs from the cache, so a degraded stream reads each once.
func (v *view) startLoading(r row, run run, e *entry, length int64) {
	var siblings []*entry
	if !isCheap(v.cost(run.first)) {
		e.derived.Store(true)
		if v.sharesInputs(r, run, length) {
			siblings = v.loadInputs(r, run)
		}
	}
	go v.fillEntry(r, run, e, siblings)
}

// loadInputs returns pinned entries for the inputs of the best plan for a run.
func (v *view) loadInputs(r row, wanted run) (inputs []*entry) {
	plan, err := v.Code.Plan(wanted.symbols(), v.costs())
	if err != nil {
		return nil
	}
	covered := -1
	for _, input := range plan.Inputs() {
		if input <= covered || !isCheap(v.cost(input)) {
			continue
		}
		run := run{input, 1}
		if d, isData := v.dataIn(input); isData {
			run = v.runAround(d)
		} else if r.slots > 1 {
			continue // once all the data is in hand, the plan needs fewer of these parities
		}
		covered = run.last()
		e, isNew := v.store.cache.claim(key{v.ID, r.index, run.first}, run.count, r.symbolBlocks, needed)
		if isNew {
			go v.fillEntry(r, run, e, nil)
		}
		if e != nil {
			inputs = append(inputs, e)
		}
	}
	return inputs
}

func (v *view) fillEntry(r row, run run, e *entry, siblings []*entry) {
	g := v.gather(r, 0, r.symbolBlocks)
	for _, sibling := range siblings {
		// Two loads with different views of the disks could each be the other's input. To rule out a deadlock, no
		// load waits for an entry that is itself derived.
		if !sibling.derived.Load() && sibling.wait() {
			for i, buf := range sibling.bufs {
				g.borrow(sibling.key.symbol+i, buf)
			}
		}
	}
	if siblings == nil {
		g.tryChain(run)
	}
	var bufs [][]byte
	if symbols := run.symbols(); g.serve(symbols...) {
		for _, symbol := range symbols {
			bufs = append(bufs, g.take(symbol))
		}
	}
	g.close()
	for _, sibling := range siblings {
		v.store.cache.unpin(sibling)
	}
	v.store.cache.finish(e, bufs)
}
