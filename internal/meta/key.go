package meta

import "math/bits"

type table byte

const (
	countTable   table = 'c'
	listingTable table = 'd'
	extentTable  table = 'e'
	inodeTable   table = 'i'
	liveTable    table = 'l'
	nameTable    table = 'n'
	orphanTable  table = 'o'
	reverseTable table = 'r'
	segmentTable table = 's'
	noteTable    table = 't'
	xattrTable   table = 'x'
)

// Capacities of scratch buffers. They are constants so that the buffers stay on the stack, and a longer
// key or value merely allocates.
const (
	usualKeySize        = 64
	usualReverseKeySize = 40
	usualValueSize      = 128
	usualExtentSize     = 32
)

// maxKeyNumberSize is the most significant bytes that a number in a key has.
const maxKeyNumberSize = 8

// key is small enough to be inlined, which keeps the key on its caller's stack.
func (t table) key(numbers ...uint64) []byte {
	return appendKey(make([]byte, 0, usualKeySize), t, numbers)
}

func appendKey(key []byte, t table, numbers []uint64) []byte {
	key = append(key, byte(t))
	for _, n := range numbers {
		size := (bits.Len64(n) + 7) / 8
		key = append(key, byte(size))
		for i := size - 1; i >= 0; i-- {
			key = append(key, byte(n>>(8*i)))
		}
	}
	return key
}

// after returns the first key that sorts after key.
func after(key []byte) []byte { return append(key, 0) }

// keyFields reads the numbers of a key.
func keyFields(key []byte) fields { return fields{rest: key[1:]} }

func (f *fields) keyNumber() (n uint64) {
	if len(f.rest) == 0 || f.rest[0] > maxKeyNumberSize || int(f.rest[0]) >= len(f.rest) {
		f.reject()
		return 0
	}
	end := 1 + f.rest[0]
	for _, b := range f.rest[1:end] {
		n = n<<8 | uint64(b)
	}
	f.rest = f.rest[end:]
	return n
}
