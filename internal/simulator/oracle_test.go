package simulator

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// The oracle judges the blocks on the drives by the documented format. It takes from the pool
// the shape of a segment, and nothing of what the pool believes about its fragments.

const (
	blockSize   = 4096
	payloadSize = blockSize - 8
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	le         = binary.LittleEndian
)

func splitMix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// A shape says where each block of a segment belongs.
type shape struct {
	segment.Info
	name     string
	fileKeys []uint64 // by fragment
}

func shapeOf(poolID [16]byte, info segment.Info) shape {
	s := shape{Info: info, name: segment.FileName(info.ID)}
	dataKey := xxhash.Sum64(le.AppendUint64(le.AppendUint64(poolID[:], info.ID), info.Salt))
	for fragment := range uint64(info.Code.Fragments()) {
		s.fileKeys = append(s.fileKeys, splitMix(dataKey+1+fragment))
	}
	return s
}

// fragmentOf tells which fragment a file's block is a sound block of, or returns -1.
func (s shape) fragmentOf(blocks [][]byte, index int) int {
	if index >= len(blocks) || len(blocks[index]) < blockSize {
		return -1
	}
	seed := crc32.Checksum(blocks[index][:blockSize-4], castagnoli) ^ le.Uint32(blocks[index][blockSize-4:])
	return slices.IndexFunc(s.fileKeys, func(key uint64) bool { return uint32(splitMix(key+uint64(index))) == seed })
}

// A stripe is one code word: a block of each symbol of a row.
type stripe struct {
	fileBlock int   // of the first symbol in each fragment
	dataBlock int64 // of the first data symbol, in the segment's data
	stride    int   // from one symbol's block to the next one's, in both
}

func (s shape) stripes() iter.Seq[stripe] {
	return func(yield func(stripe) bool) {
		k, fileBlock := int64(s.Code.DataSymbols()), 0
		for dataBlock := int64(0); dataBlock*payloadSize < s.Length; {
			rest := s.Length - dataBlock*payloadSize
			stride := min(s.SymbolBlocks, int((rest+k*payloadSize-1)/(k*payloadSize)))
			for i := range stride {
				if !yield(stripe{fileBlock + 1 + i, dataBlock + int64(i), stride}) {
					return
				}
			}
			fileBlock += 1 + s.Code.Symbols()*stride
			dataBlock += k * int64(stride)
		}
	}
}

// undecodable lists the blocks of the segment's data that all the files of the drives together
// do not determine, wherever the pool thinks that the fragments are.
func (s shape) undecodable(drives []*simdisk.Drive) (dataBlocks []int64) {
	var files [][][]byte
	for _, d := range drives {
		files = append(files, d.ReadableBlocks(s.name))
	}
	slots := s.Code.Symbols()
	cost := make([]int, s.Code.Fragments()*slots)
	for at := range s.stripes() {
		for symbol := range cost {
			cost[symbol] = lrc.Unavailable
		}
		for _, blocks := range files {
			for slot := range slots {
				if fragment := s.fragmentOf(blocks, at.fileBlock+slot*at.stride); fragment >= 0 {
					cost[fragment*slots+slot] = 1
				}
			}
		}
		for symbol := range s.Code.DataSymbols() {
			if home := s.Code.Home(symbol); cost[home] == lrc.Unavailable {
				if _, err := s.Code.Plan([]int{home}, cost); err != nil {
					dataBlocks = append(dataBlocks, at.dataBlock+int64(symbol*at.stride))
				}
			}
		}
	}
	return dataBlocks
}

// isSoundMetadata reports whether a copy of a checkpoint, log or journal has the block that belongs at index.
func isSoundMetadata(file pool.File, blocks [][]byte, index int) bool {
	if index >= len(blocks) || len(blocks[index]) < blockSize {
		return false
	}
	sum := crc32.Checksum(le.AppendUint64(le.AppendUint64(nil, file.ID), uint64(index)), castagnoli)
	return max(crc32.Update(sum, castagnoli, blocks[index][4:]), 1) == le.Uint32(blocks[index])
}

// metadataBlocks is how many blocks each copy of a file must have. A journal is still
// growing, but each of its blocks says how many were synced before it.
func metadataBlocks(file pool.File, drives []*simdisk.Drive) int {
	if file.Size > 0 {
		return int(file.Size / blockSize)
	}
	count := 0
	for _, d := range drives {
		blocks := d.ReadableBlocks(file.Name())
		for index, block := range slices.Backward(blocks) {
			if isSoundMetadata(file, blocks, index) {
				count = max(count, int(le.Uint32(block[12:])))
				break
			}
		}
	}
	return count
}
