package render

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// Settings prints a line for each setting.
func Settings(w io.Writer, values []settings.Value) {
	table := newTable(w)
	fmt.Fprintln(table, "SETTING\tVALUE\tMEANING")
	for _, value := range values {
		fmt.Fprintf(table, "%s\t%s\t%s\n", value.Name, escape.Name(value.Value), value.Meaning)
	}
	table.flush()
}

// History prints a line for each event, in local time.
func History(w io.Writer, entries []api.HistoryEntry) {
	if len(entries) == 0 {
		fmt.Fprintln(w, "Nothing has happened to this pool yet.")
	}
	table := newTable(w)
	for _, entry := range entries {
		message := strings.Join(strings.Fields(escape.Message(string(entry.Message))), " ")
		fmt.Fprintf(table, "%s\t%s\t%s\n", entry.Time.Local().Format(time.DateTime), escape.Name(entry.Event), message)
	}
	table.flush()
}
