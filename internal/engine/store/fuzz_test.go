package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/salvage"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// A specimen is a small pool with one file, to be spoilt in ways that no checksum shows.
type specimen struct {
	*testing.T
	disks []string
	opts  Options
}

const specimenFile, specimenSize = 2, 10_000

func (p specimen) must(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

// newSpecimen leaves a checkpoint, a log and a journal, as a crash does. spoil has the last word on the metadata.
func newSpecimen(t *testing.T, spoil func(*meta.Tx) error) specimen {
	p := specimen{t, []string{t.TempDir(), t.TempDir(), t.TempDir()}, Options{IndexDir: t.TempDir()}}
	code, err := lrc.Parse("rs:2,1")
	p.must(err)
	_, err = Create(p.disks, CreateOptions{Code: code})
	p.must(err)
	s, err := Open(p.disks, p.opts)
	p.must(err)
	s.stopLoops()
	s.loops.Wait()
	_, err = s.NewInode()
	p.must(errors.Join(err, writeSpecimen(s, 0), s.Committer.Seal()))
	_, err = s.Index.Checkpoint(t.Context())
	p.must(errors.Join(err, writeSpecimen(s, 1), s.Committer.Seal(), writeSpecimen(s, 2), s.Commit(), s.Update(spoil)))
	_ = s.Commit()
	s.release()
	return p
}

func writeSpecimen(s *Store, third int64) error {
	return s.Append(0, 0, make([]byte, specimenSize), func(tx *meta.Tx, at meta.Place) error {
		tx.PutInode(meta.Inode{Number: specimenFile, Mode: syscall.S_IFREG, Links: 1, Size: 3 * specimenSize})
		tx.SetExtent(specimenFile, meta.Extent{Start: third * specimenSize, Length: specimenSize, Place: at})
		return nil
	})
}

func anyInode(tx *meta.Tx, number uint64) (meta.Inode, error) {
	inode, found := tx.Inode(number)
	if !found {
		return inode, syscall.ENOENT
	}
	return inode, nil
}

// exercise may meet any error. It must not panic, hang or run out of memory.
func (p specimen) exercise() {
	ctx, data := p.Context(), make([]byte, 3*specimenSize)
	if v, err := salvage.Open(ctx, p.disks, salvage.Options{IndexDir: p.opts.IndexDir}); err == nil {
		for id := range uint64(4) {
			_, _ = v.Read(meta.Place{Segment: id}, data)
		}
		_, _ = v.DamagedFiles()
		_, _ = v.LostFiles(ctx)
		p.must(v.Close())
	}
	s, err := Open(p.disks, p.opts)
	if err != nil {
		return
	}
	_, _ = s.Read(specimenFile, data, 0, anyInode)
	_, _ = s.Health.Report()
	_, _ = s.Health.Where(specimenFile)
	_, _ = s.Health.DamagedFiles()
	_, _, _ = s.Repairer.CheckMetadata(ctx, disk.Foreground)
	for seg, err := range s.Index.Segments() {
		if err != nil {
			break
		}
		// An honest segment can be as long as the user has patience for.
		ctx, cancel := context.WithCancel(ctx)
		giveUp := func(context.Context, int64) error { cancel(); return nil }
		_, _ = s.Fragments.Verify(ctx, seg.Info, disk.Foreground, giveUp)
		cancel()
	}
	s.Space()
	_ = errors.Join(writeSpecimen(s, 0), s.Repairer.Sweep(ctx), s.Close())
}

var (
	jsonValue = regexp.MustCompile(`[:\[,]("[^"]*"[,}]|\d+|true)|\[[\d,]*\]`)
	absurd    = []string{
		"0", "1", "2", "-1", "4294967295", "9223372036854775807", "18446744073709551615",
		"-9223372036854775808", "null",
	}
)

// Each pair of edits picks a value of the root record, and something to put in its place.
func FuzzAbsurdRoot(f *testing.F) {
	f.Add([]byte{})
	for value := byte(0); value < 48; value += 4 {
		f.Add([]byte{value, value / 4, value + 1, 0})
	}
	f.Fuzz(func(t *testing.T, edits []byte) {
		p := newSpecimen(t, func(*meta.Tx) error { return nil })
		for _, path := range p.disks {
			path = filepath.Join(path, "state/root")
			text, err := os.ReadFile(path)
			p.must(err)
			text = text[:bytes.LastIndex(text, []byte("crc32c"))]
			for edit := range slices.Chunk(edits[:len(edits)&^1], 2) {
				if values := jsonValue.FindAllIndex(text, -1); len(values) > 0 {
					at := values[int(edit[0])%len(values)]
					value := replaceValue(text[at[0]:at[1]], absurd[int(edit[1])%len(absurd)])
					text = slices.Concat(text[:at[0]], value, text[at[1]:])
				}
			}
			sum := crc32.Checksum(text, crc32.MakeTable(crc32.Castagnoli))
			p.must(os.WriteFile(path, fmt.Appendf(text, "crc32c %08x\n", sum), 0o600))
		}
		p.exercise()
	})
}

// replaceValue keeps the type of what jsonValue matched, and its punctuation.
func replaceValue(old []byte, value string) []byte {
	switch last := old[len(old)-1]; {
	case last == ']':
		return []byte("[" + value + "," + value + "]")
	case old[1] == '"':
		return fmt.Appendf(nil, "%c%q%c", old[0], value, last)
	default:
		return fmt.Appendf(nil, "%c%s", old[0], value)
	}
}

func FuzzAbsurdSegment(f *testing.F) {
	const usual, narrow, wide = uint8(0), uint8(1), uint8(2)
	codes := []string{usual: "rs:2,1", narrow: "mirror:2", wide: "lrc:6,2,2"}
	f.Add(uint8(0), usual, 0, int64(specimenSize), false, uint8(0), true, int64(0))
	f.Add(uint8(0), usual, 1<<31-1, int64(1)<<50, false, uint8(2), true, int64(0))
	f.Add(uint8(1), usual, 1, int64(1)<<62, false, uint8(2), true, int64(0))
	f.Add(uint8(1), wide, 4, int64(specimenSize), true, uint8(0), false, int64(0))
	f.Add(uint8(1), wide, 3, int64(1)<<20, false, uint8(1), false, int64(1)<<60)
	f.Add(uint8(2), narrow, 4, int64(7), false, uint8(0), false, int64(0))
	f.Fuzz(func(
		t *testing.T, which, codeNumber uint8, blocks int, length int64,
		tooFew bool, state uint8, sealed bool, lost int64,
	) {
		code, err := lrc.Parse(codes[int(codeNumber)%len(codes)])
		if err != nil {
			t.Fatal(err)
		}
		newSpecimen(t, func(tx *meta.Tx) error {
			info, _ := tx.Segment(1 + uint64(which%3))
			info.Code, info.SymbolBlocks, info.Length, info.Sealed = code, blocks, length, sealed
			info.Fragments, info.Lost = nil, []segment.Range{{End: lost}}
			for i := range code.Fragments() {
				fragment := segment.Fragment{Disk: uint32(i), State: segment.State(state % 4)}
				info.Fragments = append(info.Fragments, fragment)
			}
			if tooFew {
				info.Fragments = info.Fragments[1:]
			}
			tx.PutSegment(info)
			return nil
		}).exercise()
	})
}
