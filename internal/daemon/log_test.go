package daemon

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLogIsBoundedAndKeepsTheNewest(t *testing.T) {
	dir := t.TempDir()
	log := &logFile{limit: 100}
	defer log.close()
	fmt.Fprintln(log, "before opening")
	path, err := log.open([]string{filepath.Join(os.DevNull, "impossible"), dir}, "pool.log")
	if err != nil || path != filepath.Join(dir, "pool.log") {
		t.Fatalf("opened %q: %v", path, err)
	}
	if text, err := os.ReadFile(path); string(text) != "before opening\n" {
		t.Errorf("the log starts with %q (%v)", text, err)
	}

	for i := range 1000 {
		fmt.Fprintln(log, "line", i)
	}
	old, _ := os.ReadFile(path + ".old")
	current, _ := os.ReadFile(path)
	if len(old) > 100 || len(current) > 100 ||
		!strings.HasSuffix(string(old)+string(current), "line 998\nline 999\n") || len(old) == 0 {
		t.Errorf("the files hold %q and %q", old, current)
	}
	if files, _ := os.ReadDir(dir); len(files) != 2 {
		t.Errorf("the directory holds %v", files)
	}
}
