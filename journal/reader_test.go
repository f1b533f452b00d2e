package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

func anyJournal(t *testing.T, random *rand.Rand) *fixture {
	f := newFixture(t, 1+random.IntN(4))
	for range 1 + random.IntN(12) {
		f.add(f.Commit, anyRecord(random))
	}
	return f
}

func (f *fixture) blocks() int { return int(f.Size() / blockSize) }

// recordsBefore counts the records that end at or before a block.
func (f *fixture) recordsBefore(block int) int {
	count, _ := slices.BinarySearch(f.ends, block+1)
	return count
}

func TestOneGoodCopyOfEachBlockIsEnough(t *testing.T) {
	forSeeds(t, 200, func(t *testing.T, random *rand.Rand) {
		f := anyJournal(t, random)
		bad := make([]int, len(f.files))
		for number := range f.blocks() {
			good := random.IntN(len(f.files))
			for i, file := range f.files {
				if i == good {
					continue
				}
				if bad[i]++; random.IntN(4) == 0 {
					file.unreadable = append(file.unreadable, number)
				} else {
					file.spoil(number, random)
				}
			}
		}
		f.expect(f.Size(), len(f.records), io.EOF)
		f.expect(Unfinished, len(f.records), io.EOF)
		for i, file := range f.files {
			if got := Check(testID, file, f.Size()); got != bad[i] {
				t.Errorf("Check found %d bad blocks of %d", got, bad[i])
			}
		}
	})
}

func TestOnlyTheLastCommitCanBeATornTail(t *testing.T) {
	forSeeds(t, 300, func(t *testing.T, random *rand.Rand) {
		f := anyJournal(t, random)
		gap := random.IntN(f.blocks())
		for _, file := range f.files {
			file.spoil(gap, random)
		}
		// One copy is enough to prove that the journal went on.
		for _, i := range random.Perm(len(f.files))[1:] {
			f.files[i].data = f.files[i].data[:random.IntN(len(f.files[i].data))]
		}
		intact, end := f.recordsBefore(gap), ErrDamaged
		f.expect(f.Size(), intact, end)
		if intact == len(f.records)-1 {
			end = io.EOF
		}
		f.expect(Unfinished, intact, end)
	})
}

func TestAppendedRecordsProveNothingUntilSynced(t *testing.T) {
	f := newFixture(t, 1)
	for range 3 {
		f.add(f.Append, []byte("x"))
	}
	clear(f.files[0].block(1))
	f.expect(Unfinished, 1, io.EOF)
	must(t, f.Sync())
	f.add(f.Append, []byte("x"))
	f.expect(Unfinished, 1, ErrDamaged)
}

func TestDamageIsFoundAcrossALongGap(t *testing.T) {
	f := newFixture(t, 1)
	f.add(f.Commit, make([]byte, 3<<20))
	f.add(f.Commit, []byte("x"))
	clear(f.files[0].data[:f.Size()-blockSize])
	f.files[0].unreadable = []int{5, 6, f.blocks() - 2}
	f.expect(Unfinished, 0, ErrDamaged)
}

func TestATruncatedFinishedFileIsDamaged(t *testing.T) {
	f := newFixture(t, 1)
	for range 4 {
		f.add(f.Append, []byte("x"))
	}
	f.expect(2*blockSize, 2, io.EOF)
	f.files[0].data = f.files[0].data[:2*blockSize-1]
	f.expect(f.Size(), 1, ErrDamaged)
	if bad := Check(testID, f.files[0], f.Size()); bad != 3 {
		t.Errorf("Check found %d bad blocks, want 3", bad)
	}
}

type deadDisk struct{}

func (deadDisk) ReadAt([]byte, int64) (int, error) { return 0, errMedium }

func TestAnIOErrorIsNeitherTheEndNorDamage(t *testing.T) {
	f := newFixture(t, 1)
	f.add(f.Commit, []byte("x"))
	got, err := readAll(NewReader(testID, []io.ReaderAt{deadDisk{}, f.files[0]}, Unfinished))
	if len(got) != 1 || !errors.Is(err, io.EOF) {
		t.Errorf("beside a dead copy: %d records, then %v", len(got), err)
	}
	f.files[0].unreadable = []int{1}
	f.expect(Unfinished, 1, errMedium)

	for _, copies := range [][]io.ReaderAt{nil, {deadDisk{}, deadDisk{}}} {
		for _, size := range []int64{Unfinished, blockSize} {
			_, err := NewReader(testID, copies, size).Next()
			if err == nil || errors.Is(err, io.EOF) || errors.Is(err, ErrDamaged) {
				t.Errorf("%d dead copies of size %d: %v", len(copies), size, err)
			}
		}
	}
}

func TestAFinishedFileIsReadFromOneCopyInLargeRequests(t *testing.T) {
	f := newFixture(t, 2)
	for range 1000 {
		f.add(f.Append, []byte("x"))
	}
	f.expect(f.Size(), 1000, io.EOF)
	if f.files[0].reads > 10 || f.files[1].reads > 0 {
		t.Errorf("%d and %d reads", f.files[0].reads, f.files[1].reads)
	}
}

func TestAClaimedLengthIsNotAllocated(t *testing.T) {
	block := make([]byte, blockSize)
	frame(block, testID, 0, header{length: MaxRecord})
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := NewReader(testID, []io.ReaderAt{bytes.NewReader(block)}, Unfinished).Next()
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, io.EOF) || allocated > 1<<20 {
		t.Errorf("allocated %d bytes, and returned %v", allocated, err)
	}
}

// FuzzReader makes a block with a good checksum from each 12 bytes of header,
// since a fuzzer would never get past the checksum by itself.
func FuzzReader(f *testing.F) {
	f.Add(make([]byte, 24), int64(Unfinished))
	f.Add(bytes.Repeat([]byte{0, 0, 0, 0, 0, 16, 0, 0, 0, 0, 0, 0}, 2), int64(blockSize))
	f.Add(bytes.Repeat([]byte{0xff}, 12), int64(1<<63-1))
	f.Fuzz(func(t *testing.T, headers []byte, size int64) {
		var file []byte
		for fields := range slices.Chunk(headers[:min(len(headers), 1200)], headerSize-4) {
			block := make([]byte, blockSize)
			copy(block[4:], fields)
			binary.LittleEndian.PutUint32(block, checksum(block, testID, int64(len(file)/blockSize)))
			file = append(file, block...)
		}
		records, _ := readAll(NewReader(testID, []io.ReaderAt{bytes.NewReader(file)}, size))
		if n := len(bytes.Join(records, nil)); n > len(file) {
			t.Errorf("read %d bytes from a file of %d", n, len(file))
		}
		Check(testID, bytes.NewReader(file), size)
	})
}
