package journal

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
)

const testID = 0x1122334455667788

var errMedium = errors.New("medium error")

// memory is a Copy that can be read back and damaged.
type memory struct {
	data       []byte
	unreadable []int // blocks

	writes, syncs, reads, bytesWritten int
	failWrite, failSync                bool
	abandoned                          [][]byte // the buffers of reads that failed
}

func (m *memory) WriteAt(off int64, pieces ...[]byte) error {
	m.writes++
	if m.failWrite {
		return errMedium
	}
	data := bytes.Join(pieces, nil)
	m.bytesWritten += len(data)
	m.data = append(m.data, make([]byte, max(0, int(off)+len(data)-len(m.data)))...)
	copy(m.data[off:], data)
	return nil
}

func (m *memory) Sync() error {
	m.syncs++
	if m.failSync {
		return errMedium
	}
	return nil
}

// ReadAt also scribbles on the buffers of earlier failures, as a hung disk may.
func (m *memory) ReadAt(p []byte, off int64) (int, error) {
	m.reads++
	for _, bad := range m.unreadable {
		if at := int64(bad) * blockSize; off <= at && at < off+int64(len(p)) {
			m.abandoned = append(m.abandoned, p)
			return 0, errMedium
		}
	}
	n, err := bytes.NewReader(m.data).ReadAt(p, off)
	for _, buffer := range m.abandoned {
		buffer[0]++
	}
	return n, err
}

func (m *memory) block(number int) []byte { return m.data[number*blockSize:][:blockSize] }

// spoil damages a block in one of the ways that leave the copy readable.
func (m *memory) spoil(number int, random *rand.Rand) {
	switch block := m.block(number); random.IntN(4) {
	case 0:
		block[random.IntN(blockSize)] ^= 1 << random.IntN(8)
	case 1:
		clear(block)
	case 2: // A misdirected write.
		h, _ := parse(block, testID, int64(number))
		frame(block, testID, int64(number+1), h)
	case 3: // A block of another journal.
		h, _ := parse(block, testID, int64(number))
		frame(block, testID+1, int64(number), h)
	}
}

// fixture is a Writer, its copies, and what was written.
type fixture struct {
	*Writer
	t       *testing.T
	files   []*memory
	records [][]byte
	ends    []int // of each record, in blocks
}

func newFixture(t *testing.T, count int) *fixture {
	f := &fixture{t: t}
	var copies []Copy
	for i := range count {
		f.files = append(f.files, new(memory))
		copies = append(copies, f.files[i])
	}
	f.Writer = NewWriter(testID, copies)
	return f
}

func (f *fixture) add(write func(...[]byte) error, record []byte) {
	f.t.Helper()
	third := len(record) / 3
	must(f.t, write(record[:third], nil, record[third:]))
	f.records = append(f.records, record)
	f.ends = append(f.ends, int(f.Size()/blockSize))
}

func (f *fixture) reader(size int64) *Reader {
	var copies []io.ReaderAt
	for _, file := range f.files {
		copies = append(copies, file)
	}
	return NewReader(testID, copies, size)
}

// expect checks that a Reader gives the first count records, and then the error end.
func (f *fixture) expect(size int64, count int, end error) {
	f.t.Helper()
	r := f.reader(size)
	got, err := readAll(r)
	if !errors.Is(err, end) || !slices.EqualFunc(got, f.records[:count], bytes.Equal) {
		f.t.Fatalf("size %d: read %d records, then %v; want the first %d, then %v", size, len(got), err, count, end)
	}
	if _, again := r.Next(); !errors.Is(again, end) {
		f.t.Fatalf("Next gave %v after %v", again, err)
	}
}

func readAll(r *Reader) (records [][]byte, err error) {
	for {
		record, err := r.Next()
		if err != nil {
			return records, err
		}
		records = append(records, record)
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(random *rand.Rand, n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(random.Int()), byte(random.Int())}).Read(p)
	return p
}

// anyRecord favours the lengths at the edges of blocks.
func anyRecord(random *rand.Rand) []byte {
	if random.IntN(2) == 0 {
		return noise(random, max(0, random.IntN(4)*payloadSize+random.IntN(3)-1))
	}
	return noise(random, random.IntN(5*blockSize))
}

func forSeeds(t *testing.T, count int, test func(*testing.T, *rand.Rand)) {
	for seed := range count {
		if !t.Run("", func(t *testing.T) { test(t, rand.New(rand.NewPCG(uint64(seed), 0))) }) {
			t.Fatalf("seed %d failed", seed)
		}
	}
}
