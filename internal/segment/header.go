package segment

import (
	"bytes"
	"errors"
	"fmt"
)

const (
	magic  = "lrcfsseg"
	format = 1

	// Offsets in a header block. The package comment has the layout.
	formatAt       = 8
	flagsAt        = 10
	fragmentAt     = 12
	fragmentsAt    = 14
	poolAt         = 16
	idAt           = 32
	saltAt         = 40
	rowAt          = 48
	rowLengthAt    = 56
	symbolsAt      = 64
	symbolBlocksAt = 68
	codeAt         = 72
	sumsAt         = 128

	sumSize = 8
)

var errBadHeader = errors.New("the header is damaged")

// writeHeader fills block with the header of a fragment's cell in a row.
func (l *layout) writeHeader(block []byte, r row, fragment int, sums []uint64) {
	clear(block)
	description := l.describe(r, fragment)
	copy(block, description[:])
	for i, sum := range sums {
		le.PutUint64(block[sumsAt+sumSize*i:], sum)
	}
	l.filePlace(fragment, r.headerBlock).seal(block)
}

// parseHeader returns the row's cell sums from a block whose checksum is right.
func (l *layout) parseHeader(block []byte, r row, fragment int) ([]uint64, error) {
	if len(block) != blockSize || string(block[:formatAt]) != magic {
		return nil, errBadHeader
	}
	if version, flags := le.Uint16(block[formatAt:]), le.Uint16(block[flagsAt:]); version > format || flags != 0 {
		return nil, fmt.Errorf("segment %d has format %d, flags %#x: %w", l.ID, version, flags, ErrNewerFormat)
	}
	if description := l.describe(r, fragment); !bytes.HasPrefix(block, description[:]) {
		return nil, errBadHeader
	}
	sums := make([]uint64, l.Code.Fragments())
	for i := range sums {
		sums[i] = le.Uint64(block[sumsAt+sumSize*i:])
	}
	return sums, nil
}

// describe is the part of a header that lets a fragment be understood alone.
func (l *layout) describe(r row, fragment int) (b [sumsAt]byte) {
	copy(b[:], magic)
	le.PutUint16(b[formatAt:], format)
	le.PutUint16(b[fragmentAt:], uint16(fragment))
	le.PutUint16(b[fragmentsAt:], uint16(l.Code.Fragments()))
	copy(b[poolAt:], l.pool[:])
	le.PutUint64(b[idAt:], l.ID)
	le.PutUint64(b[saltAt:], l.Salt)
	le.PutUint64(b[rowAt:], uint64(r.index))
	le.PutUint64(b[rowLengthAt:], uint64(r.length))
	le.PutUint32(b[symbolsAt:], uint32(r.slots))
	le.PutUint32(b[symbolBlocksAt:], uint32(l.SymbolBlocks))
	copy(b[codeAt:], l.Code.String())
	return b
}
