package integration

import (
	"math"
	"os"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/lrc"
)

// forEachCode runs a test on an empty, mounted pool of each code, with a disk for each fragment.
func forEachCode(t *testing.T, names []string, test func(t *testing.T, p *harness.Pool, code *lrc.Code)) {
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			code, err := lrc.Parse(name)
			if err != nil {
				t.Fatal(err)
			}
			p := harness.NewPool(t, name, code.Fragments())
			p.Mount("--no-auto-repair")
			test(t, p, code)
		})
	}
}

// checkRepairTraffic rebuilds the disks one by one, and holds the kernel's count
// of what that reads against a prediction for each byte rebuilt.
func checkRepairTraffic(t *testing.T, p *harness.Pool, disks []int, predicted float64) {
	t.Helper()
	var read, rebuilt int64
	for _, disk := range disks {
		p.Unmount()
		p.Destroy(disk)
		p.Must(os.Mkdir(p.Disks[disk], 0o755))
		p.Mount("--no-auto-repair")
		before := p.Daemon().BytesRead()
		p.Report(0, "repair", p.Mnt)
		// A repair first reads a block of each disk, to see which of them can be read.
		read += p.Daemon().BytesRead() - before - int64(len(p.Disks)-1)*4*harness.KiB
		rebuilt += p.FragmentBytes(disk)
	}
	ratio := float64(read) / float64(rebuilt)
	t.Logf("read %.3f bytes for each byte rebuilt; predicted %.3f", ratio, predicted)
	if math.Abs(ratio-predicted) > 0.05*predicted {
		t.Errorf("read %.3f bytes for each byte rebuilt, want %.3f", ratio, predicted)
	}
}

type plannedCode struct {
	ARC          float64
	DegradedCost float64 `json:"degraded_cost"`
}

func planFor(p *harness.Pool, code *lrc.Code) plannedCode {
	var report struct{ Codes []plannedCode }
	p.Lrcfs("plan", "--json", "--code", code.String()).Exits(0).Decode(&report)
	return report.Codes[0]
}

// The long tests do this for every family. These differ most from the default codes.
func TestOtherCodesHoldAPool(t *testing.T) {
	t.Parallel()
	forEachCode(t, []string{"optimal:8,4,2", "clay:4,2", "mbr:5,3", "mbr-lrc:4,2,2,2"}, checkLifeOfAPool)
}

func checkLifeOfAPool(t *testing.T, p *harness.Pool, code *lrc.Code) {
	data := code.DataSymbols() * 512 * harness.KiB / code.Symbols()
	files := harness.Files{"large": harness.Random(1, data), "small": harness.Random(2, 100)}
	p.Write(files)
	checkRepairTraffic(t, p, []int{0}, planFor(p, code).DegradedCost)

	p.Flip(p.Fragments(1)[0], 100*harness.KiB)
	if report := p.Report(0, "scrub", p.Mnt); report.ErrorsFound != 1 || report.ErrorsRepaired != 1 {
		t.Errorf("a scrub after one flipped bit: %+v", report)
	}

	var lost []int
	for disk := 1; disk <= code.Tolerance(); disk++ {
		lost = append(lost, disk)
	}
	p.Unmount()
	p.Destroy(lost...)
	p.DeleteIndex()
	p.Mount("--no-auto-repair", "--degraded")
	p.Check(files)
	if status := p.Status(); status.State != "degraded" || status.Code != code.String() {
		t.Errorf("without disks %v: %+v", lost, status)
	}

	meanwhile := harness.Files{"meanwhile": harness.Random(3, 300*harness.KiB)}
	p.Write(meanwhile)
	p.Seal()
	for _, disk := range lost {
		p.Must(os.Mkdir(p.Disks[disk], 0o755))
	}
	p.Report(0, "repair", p.Mnt)
	p.ScrubsClean(p.Mnt)
	p.Remount()
	p.Check(files, meanwhile)

	for _, name := range []string{"rs:2,1", code.String()} {
		p.Lrcfs("rebalance", "--code", name, p.Mnt).Exits(0)
		for _, file := range []string{"large", "meanwhile"} {
			var where struct{ Segments []struct{ Code string } }
			p.Lrcfs("where", "--json", p.In(file)).Exits(0).Decode(&where)
			if codes := slices.Compact(where.Segments); len(codes) != 1 || codes[0].Code != name {
				t.Errorf("after recoding to %s, %s is in %v", name, file, codes)
			}
		}
	}
	p.ScrubsClean(p.Mnt)
	p.Remount()
	p.Check(files, meanwhile)
}
