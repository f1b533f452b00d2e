package journal

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
)

func TestFormatIsStable(t *testing.T) {
	f := newFixture(t, 1)
	f.add(f.Commit, []byte("first"))
	f.add(f.Append, nil)
	f.add(f.Append, bytes.Repeat([]byte("x"), payloadSize+1))
	for number, want := range []string{
		"aab31040" + "00000000" + "05000000" + "00000000" + "6669",
		"569e8269" + "01000000" + "00000000" + "01000000" + "0000",
		"942bee6d" + "02000000" + "f10f0000" + "01000000" + "7878",
		"5aad9223" + "02000000" + "f10f0000" + "01000000" + "7800",
	} {
		if got := hex.EncodeToString(f.files[0].block(number)[:headerSize+2]); got != want {
			t.Errorf("block %d starts %s, want %s", number, got, want)
		}
	}
}

func TestRecordsLongerThanAChunk(t *testing.T) {
	f, random := newFixture(t, 2), rand.New(rand.NewPCG(1, 0))
	for _, length := range []int{chunkBlocks * payloadSize, 2*chunkBlocks*payloadSize + 1, 1} {
		f.add(f.Commit, noise(random, length))
	}
	f.expect(f.Size(), 3, io.EOF)
	f.expect(Unfinished, 3, io.EOF)
	if f.files[0].syncs != 3 || len(f.buffer) > chunkBlocks*blockSize {
		t.Errorf("%d syncs, and a buffer of %d bytes", f.files[0].syncs, len(f.buffer))
	}
}

func TestSmallCommitsAreOneWriteIntoZeroedBlocks(t *testing.T) {
	const commits = 1000
	f := newFixture(t, 1)
	file, extended := f.files[0], 0
	for range commits {
		before := len(file.data)
		f.add(f.Commit, []byte("x"))
		if len(file.data) > before {
			extended++
		}
	}
	must(t, f.Sync())
	if file.writes != commits || file.syncs != commits || extended > commits/50 {
		t.Errorf("%d writes and %d syncs, of which %d extended the file", file.writes, file.syncs, extended)
	}
}

func TestBulkIsWrittenOnce(t *testing.T) {
	f := newFixture(t, 1)
	f.add(f.Append, []byte("x"))
	f.add(f.Append, []byte("y"))
	must(t, f.Sync())
	f.add(f.Commit, make([]byte, 1<<20))
	if file := f.files[0]; int64(file.bytesWritten) != f.Size() || file.syncs != 2 {
		t.Errorf("%d bytes and %d syncs for a file of %d", file.bytesWritten, file.syncs, f.Size())
	}
}

// rendezvous syncs only while another does.
type rendezvous struct {
	memory
	meet chan struct{}
}

func (r *rendezvous) Sync() error {
	select {
	case r.meet <- struct{}{}:
	case <-r.meet:
	}
	return nil
}

func TestCopiesSyncInParallel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meet := make(chan struct{})
		must(t, NewWriter(testID, []Copy{&rendezvous{meet: meet}, &rendezvous{meet: meet}}).Commit())
	})
}

func TestOneFailedCopyFailsTheWriterForGood(t *testing.T) {
	for i := range 6 {
		f := newFixture(t, 3)
		f.add(f.Commit, []byte("kept"))
		bad := f.files[i/2]
		bad.failWrite, bad.failSync = i%2 == 0, i%2 == 1
		first := f.Commit([]byte("lost"))
		bad.failWrite, bad.failSync = false, false
		requests, buffer := bad.writes+bad.syncs, slices.Clone(f.buffer)
		for _, err := range []error{first, f.Commit(), f.Append(), f.Sync()} {
			if !errors.Is(err, errMedium) {
				t.Errorf("case %d: got %v", i, err)
			}
		}
		if bad.writes+bad.syncs != requests || !bytes.Equal(buffer, f.buffer) || f.Size() != blockSize {
			t.Errorf("case %d: the writer went on after its failure", i)
		}
	}
}

func TestRefusals(t *testing.T) {
	if NewWriter(testID, nil).Commit() == nil {
		t.Error("committed to no copies")
	}
	f := newFixture(t, 1)
	if f.Commit(slices.Repeat([][]byte{make([]byte, 1<<20)}, MaxRecord>>20+1)...) == nil {
		t.Error("committed a record over the limit")
	}
	f.add(f.Commit, []byte("still usable"))
	f.expect(Unfinished, 1, io.EOF)
}
