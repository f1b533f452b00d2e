package index

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cespare/xxhash/v2"
)

// summaryFile is where a large pool keeps its last Summary, beside the index, so that mounting reads
// no segment's row. The first line is a checksum of the rest and of the index's position.
const summaryFile = "census"

func (x *Index) summaryChecksum(body []byte) []byte {
	return fmt.Appendf(nil, "%x", xxhash.Sum64(fmt.Appendf(nil, "%s %s", x.db.Position(), body)))
}

// Save keeps the Summary for the next mount, if the pool is large and the index has every change.
func (t *Totals) Save() error {
	x := t.index
	t.Invalidate()
	sum, err := t.Summary()
	if _, unflushed := x.Backlog(); err != nil || unflushed > 0 || sum.Segments <= manySegments {
		return err
	}
	if x.db.Displaced() {
		return nil // the directory is no longer ours
	}
	body, err := json.Marshal(sum)
	if err != nil {
		return err
	}
	text := fmt.Appendf(nil, "%s\n%s", x.summaryChecksum(body), body)
	return os.WriteFile(filepath.Join(x.db.Dir(), summaryFile), text, 0o600)
}

// loadSummary returns the zero Summary if there is no good one, and the segments are then counted.
func (x *Index) loadSummary() (saved Summary) {
	text, _ := os.ReadFile(filepath.Join(x.db.Dir(), summaryFile))
	checksum, body, _ := bytes.Cut(text, []byte("\n"))
	if !bytes.Equal(checksum, x.summaryChecksum(body)) || json.Unmarshal(body, &saved) != nil {
		return Summary{}
	}
	return saved
}
