package segment

import "github.com/cespare/xxhash/v2"

// layout is a segment of a given pool: it knows where each block belongs.
type layout struct {
	Info
	pool    [16]byte
	dataKey uint64
}

func newLayout(pool [16]byte, info Info) layout {
	const identitySize = 32
	identity := make([]byte, 0, identitySize)
	identity = append(identity, pool[:]...)
	identity = le.AppendUint64(identity, info.ID)
	identity = le.AppendUint64(identity, info.Salt)
	return layout{Info: info, pool: pool, dataKey: xxhash.Sum64(identity)}
}

// place is the place of a run that starts at the given block of a symbol.
func (l *layout) place(r row, symbol, block int) place {
	p := l.filePlace(l.fragmentOf(symbol), r.fileBlock(symbol, block))
	if d, ok := l.dataIn(symbol); ok {
		p.isData, p.inner = true, l.dataKey+uint64(r.dataBlock(d, block))
	}
	return p
}

func (l *layout) filePlace(fragment int, fileBlock int64) place {
	return place{outer: mix(l.dataKey+1+uint64(fragment)) + uint64(fileBlock)}
}

// dataIn finds the data symbol whose home is the given symbol.
func (i Info) dataIn(symbol int) (d int, ok bool) {
	for d := range i.Code.DataSymbols() {
		if i.Code.Home(d) == symbol {
			return d, true
		}
	}
	return 0, false
}
