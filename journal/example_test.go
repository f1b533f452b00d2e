package journal_test

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/lrcfs/lrcfs/journal"
)

type file struct{ *os.File }

func (f file) WriteAt(off int64, pieces ...[]byte) error {
	_, err := f.File.WriteAt(bytes.Join(pieces, nil), off)
	return err
}

func Example() {
	var files [2]file
	for i := range files {
		f, err := os.CreateTemp("", "journal")
		if err != nil {
			log.Panic(err)
		}
		defer func() { f.Close(); _ = os.Remove(f.Name()) }()
		files[i] = file{f}
	}

	const id = 1
	w := journal.NewWriter(id, []journal.Copy{files[0], files[1]})
	for _, record := range []string{"first", "second"} {
		if err := w.Commit([]byte(record)); err != nil {
			log.Panic(err)
		}
	}

	// Either copy is enough.
	r := journal.NewReader(id, []io.ReaderAt{files[1]}, journal.Unfinished)
	for {
		record, err := r.Next()
		if err != nil {
			fmt.Println(err)
			break
		}
		fmt.Println(string(record))
	}
	// Output:
	// first
	// second
	// EOF
}
