package segment

import (
	"encoding/binary"
	"hash/crc32"
)

const (
	innerAt = payloadSize
	outerAt = innerAt + crc32.Size
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	le         = binary.LittleEndian
)

// place says where a run of blocks belongs, as the seeds of its first block's
// checksums. Its methods take the run and the number of a block in it.
type place struct {
	outer, inner uint64
	isData       bool // only data blocks have an inner checksum of their own
}

// seal writes the checksums of every block of the run.
func (p place) seal(run []byte) {
	for i := range len(run) / blockSize {
		block := blocksOf(run, i, i+1)
		crc := crc32.Checksum(block[:innerAt], castagnoli)
		if p.isData {
			le.PutUint32(block[innerAt:], p.innerSum(crc, i))
		}
		le.PutUint32(block[outerAt:], p.outerSum(crc, block, i))
	}
}

// intact reports whether a block that was read is the one that was written.
func (p place) intact(run []byte, i int) bool {
	block := blocksOf(run, i, i+1)
	crc := crc32.Checksum(block[:innerAt], castagnoli)
	return p.innerMatches(crc, block, i) && le.Uint32(block[outerAt:]) == p.outerSum(crc, block, i)
}

// accept checks a decoded block against its inner checksum. If the block is the original, accept writes its outer
// checksum and returns true.
func (p place) accept(run []byte, i int) bool {
	block := blocksOf(run, i, i+1)
	crc := crc32.Checksum(block[:innerAt], castagnoli)
	if !p.innerMatches(crc, block, i) {
		return false
	}
	le.PutUint32(block[outerAt:], p.outerSum(crc, block, i))
	return true
}

func (p place) innerMatches(payloadCRC uint32, block []byte, i int) bool {
	return !p.isData || le.Uint32(block[innerAt:]) == p.innerSum(payloadCRC, i)
}

func (p place) innerSum(payloadCRC uint32, i int) uint32 {
	return payloadCRC ^ uint32(mix(p.inner+uint64(i)))
}

func (p place) outerSum(payloadCRC uint32, block []byte, i int) uint32 {
	return crc32.Update(payloadCRC, castagnoli, block[innerAt:outerAt]) ^ uint32(mix(p.outer+uint64(i)))
}

// mix is the finalizer of SplitMix64. Unlike a CRC it is not linear, so no XOR of valid blocks is valid elsewhere.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// sumBlocks is what a run of sealed blocks adds to its cell's sum.
func sumBlocks(run []byte) (sum uint64) {
	for at := innerAt; at < len(run); at += blockSize {
		sum += mix(le.Uint64(run[at:]))
	}
	return sum
}

func blocksOf(run []byte, from, to int) []byte { return run[from*blockSize : to*blockSize] }

// readPayload fills p from the payloads of a run, from off bytes into them,
// until either ends. It returns the bytes copied.
func readPayload(p, run []byte, off int) (n int) {
	skip := off % payloadSize
	for at := off / payloadSize * blockSize; n < len(p) && at < len(run); at += blockSize {
		n += copy(p[n:], run[at+skip:at+payloadSize])
		skip = 0
	}
	return n
}

// writePayload is the reverse of readPayload.
func writePayload(run, p []byte, off int) (n int) {
	skip := off % payloadSize
	for at := off / payloadSize * blockSize; n < len(p) && at < len(run); at += blockSize {
		n += copy(run[at+skip:at+payloadSize], p[n:])
		skip = 0
	}
	return n
}
