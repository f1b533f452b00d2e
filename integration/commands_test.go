package integration

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestInitPicksACodeByDiskCount(t *testing.T) {
	t.Parallel()
	for disks, code := range map[int]string{
		2: "mirror:2", 3: "rs:2,1", 4: "rs:2,2", 5: "rs:3,2", 6: "rs:4,2", 8: "lrc:4,2,1",
		9: "lrc:6,2,1", 11: "lrc:6,2,2", 12: "lrc:8,2,2", 15: "lrc:10,2,2", 17: "lrc:12,2,2",
	} {
		p := harness.NewDisks(t, disks)
		p.Lrcfs(append([]string{"init"}, p.Disks...)...).Exits(0).Says(code, "survives")
		if status := p.StatusOf(p.Disks[disks-1]); status.Code != code || len(status.Disks) != disks ||
			status.State != "healthy" {
			t.Errorf("want a healthy %s on %d disks: %+v", code, disks, status)
		}
	}
}

func TestInitWarnsOfDisksThatShareADevice(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 3)
	result := p.Lrcfs("init", "--code", " RS: 2, 1", "d0", "d1", "d2").Exits(0).Says("rs:2,1")
	if !strings.Contains(result.Stderr, "device") {
		t.Errorf("want a warning on standard error: %s", result)
	}
}

func TestStatus(t *testing.T) {
	t.Parallel()
	p, _ := filledPool(t, "lrc:6,2,2", 10)
	mounted := p.Status()
	if mounted.State != "healthy" || mounted.Code != "lrc:6,2,2" || mounted.Tolerance != 3 ||
		mounted.PID != p.Daemon().PID() || mounted.DegradedReads != 0 {
		t.Errorf("of a healthy pool served by process %d: %+v", p.Daemon().PID(), mounted)
	}
	for i, path := range p.Disks {
		if disk := mounted.Disk(path); disk.ID == "" || disk.State != "online" || disk.UsedBytes < p.FragmentBytes(i) {
			t.Errorf("%s holds %d bytes of fragments: %+v", path, p.FragmentBytes(i), disk)
		}
	}
	if got := p.StatusOf("d5").PID; got != mounted.PID {
		t.Errorf("by way of a disk the pid is %d, want %d", got, mounted.PID)
	}
	p.Lrcfs("status", "mnt").Exits(0).Says(p.Disks...).Says("healthy", "group", "global")

	for lost := range 3 {
		p.Unplug(lost)
		if status := p.AwaitMissing([]int{0, 1, 2}[:lost+1]...); status.State != "degraded" || status.Tolerance != 2-lost {
			t.Errorf("with %d disks out: %+v", lost+1, status)
		}
	}

	p.Unmount()
	p.ChangesNothing(p.Present(), func() {
		if status := p.StatusOf("d9"); status.State != "degraded" || status.PID != 0 ||
			status.Disk(p.Disks[1]).State != "missing" {
			t.Errorf("unmounted, with three disks out: %+v", status)
		}
	})
}

// location is what lrcfs where prints with --json.
type location struct {
	Tolerance int
	Segments  []struct {
		ID        uint64
		Bytes     int
		Code      string
		Sealed    bool
		Journal   []string
		Fragments []struct{ Path, State string }
	}
}

func where(p *harness.Pool, name string, exit int) (l location) {
	p.Lrcfs("where", "--json", p.In(name)).Exits(exit).Decode(&l)
	return l
}

func TestWhereAndSeal(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:3,2", 5)
	p.Mount()
	p.WriteFile(p.In("file"), harness.Random(1, 5000))
	l := where(p, "file", 0)
	if l.Tolerance != 2 || len(l.Segments) != 1 || l.Segments[0].Sealed || len(l.Segments[0].Journal) < 3 {
		t.Fatalf("a small fsynced file is in three copies of the journal: %+v", l)
	}

	p.Seal()
	l = where(p, "file", 0)
	if l.Tolerance != 2 || len(l.Segments) != 1 {
		t.Fatalf("after seal: %+v", l)
	}
	if s := l.Segments[0]; !s.Sealed || s.Bytes != 5000 || s.Code != "rs:3,2" || len(s.Journal) != 0 ||
		len(s.Fragments) != 5 {
		t.Errorf("after seal: %+v", s)
	}
	if used := p.FragmentBytes(); used == 0 || used > 100*harness.KiB {
		t.Errorf("a sealed segment of 5000 bytes takes %d", used)
	}
	p.Lrcfs("where", "mnt/file").Exits(0).Says(p.Disks...)

	p.Unplug(3)
	p.AwaitMissing(3)
	l = where(p, "file", 3)
	for _, fragment := range l.Segments[0].Fragments {
		if missing := fragment.State == "missing"; l.Tolerance != 1 || missing != (fragment.Path == p.Disks[3]) {
			t.Fatalf("with d3 out: %+v", l)
		}
	}

	// A shorter code gives new data the full tolerance while a disk is out.
	p.WriteFile(p.In("later"), harness.Random(2, 5000))
	p.Seal()
	if l = where(p, "later", 0); l.Tolerance != 2 || l.Segments[0].Code != "rs:2,2" {
		t.Errorf("written with d3 out: %+v", l)
	}
}

func TestSealOfACrashedPool(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	files := harness.Files{"file": harness.Random(1, 100*harness.KiB)}
	p.Write(files)
	p.Kill()
	p.Lrcfs("seal", "d1").Exits(0)
	if used := p.FragmentBytes(); used < 150*harness.KiB {
		t.Errorf("the fragments hold %d bytes", used)
	}
	p.Mount()
	p.Check(files)
}

// Scripts rely on these names, and on lists being lists even when empty.
func TestJSONFields(t *testing.T) {
	t.Parallel()
	p, _ := filledPool(t, "rs:2,1", 3)
	p.Shell(`mkdir new e0 e1`)
	for _, c := range []struct{ command, fields string }{
		{"status mnt", "state:string code:string tolerance:float64 pid:float64 disks:[]any degraded_reads:float64"},
		{"scrub mnt", "bytes_checked:float64 errors_found:float64 errors_repaired:float64 damaged_files:[]any"},
		{"repair mnt", "bytes_read:float64 bytes_written:float64 damaged_files:[]any"},
		{"disk replace mnt d0 new", "bytes_read:float64 bytes_written:float64 damaged_files:[]any"},
		{"compact mnt", "bytes_freed:float64"},
		{"where mnt/files/1-bytes", "tolerance:float64 segments:[]any"},
		{"init e0 e1", "code:string"},
		{"version", "version:string"},
	} {
		var object map[string]any
		p.Lrcfs(strings.Fields(c.command + " --json")...).Exits(0).Decode(&object)
		for field := range strings.FieldsSeq(c.fields) {
			name, want, _ := strings.Cut(field, ":")
			if got := strings.Replace(fmt.Sprintf("%T", object[name]), "interface {}", "any", 1); got != want {
				t.Errorf("%s: %s is %s, want %s; there are %q", c.command, name, got, want, slices.Sorted(maps.Keys(object)))
			}
		}
	}
}

func TestEveryCommandHasHelpWithExamples(t *testing.T) {
	t.Parallel()
	s := harness.NewSandbox(t)
	overview := s.Lrcfs("--help").Exits(0)
	for _, command := range []string{"demo", "init", "mount", "unmount", "status", "where", "seal", "scrub", "repair", "compact", "disk replace", "recover", "extract", "version"} {
		words := strings.Fields(command)
		overview.Says(words[0])
		s.Lrcfs(append(words, "--help")...).Exits(0).Says("lrcfs "+command, "example")
	}
}

func TestProgressIsForTerminalsOnly(t *testing.T) {
	t.Parallel()
	p, _ := filledPool(t, "mirror:2", 2)
	// The limit makes the scrub last long enough to be worth a bar.
	p.Run("script", "--quiet", "--return", "--command",
		"stty cols 100 rows 24; '"+harness.Binary()+"' scrub --limit 8MiB mnt", os.DevNull).Exits(0).Says("%", "/s")
	if result := p.Lrcfs("scrub", "--limit", "16MiB", "mnt").Exits(0); strings.ContainsAny(result.Stdout+result.Stderr, "\r\x1b") {
		t.Errorf("terminal controls went to a file: %q", result)
	}
}
