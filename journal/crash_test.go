package journal

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

func simulatedCopy(t *testing.T, m *simdisk.Machine, drive *simdisk.Drive) Copy {
	device, err := m.Open(drive.Path())
	must(t, err)
	file, err := device.Create("journal")
	must(t, err)
	must(t, device.SyncDir("."))
	return file
}

// writeUntilFailure returns every record it tried, and how many were acknowledged as durable.
func writeUntilFailure(w *Writer, random *rand.Rand) (tried [][]byte, durable int) {
	for {
		record := anyRecord(random)
		tried = append(tried, record)
		var err error
		switch random.IntN(3) {
		case 0:
			err = w.Commit(record)
		case 1:
			err = errors.Join(w.Append(record), w.Sync())
		case 2:
			if err = w.Append(record); err == nil {
				continue
			}
		}
		if err != nil {
			return tried, durable
		}
		durable = len(tried)
	}
}

func TestAnyCopiesGiveEveryDurableRecordAfterAPowerCut(t *testing.T) {
	forSeeds(t, 500, func(t *testing.T, random *rand.Rand) {
		m := simdisk.NewMachine(random.Uint64())
		var drives []*simdisk.Drive
		var copies []Copy
		for i := range 3 {
			drives = append(drives, m.Add(fmt.Sprint("/d", i)))
			copies = append(copies, simulatedCopy(t, m, drives[i]))
		}
		m.PowerCutAfter(1 + random.IntN(60))
		tried, durable := writeUntilFailure(NewWriter(testID, copies), random)

		for subset := 1; subset < 1<<len(drives); subset++ {
			var survivors []io.ReaderAt
			for i, drive := range drives {
				if subset>>i&1 == 1 {
					survivors = append(survivors, bytes.NewReader(drive.Contents("journal")))
				}
			}
			got, err := readAll(NewReader(testID, survivors, Unfinished))
			if !errors.Is(err, io.EOF) || len(got) < durable || !slices.EqualFunc(got, tried[:len(got)], bytes.Equal) {
				t.Fatalf("copies %03b: %d records, then %v; %d were durable", subset, len(got), err, durable)
			}
		}
	})
}
