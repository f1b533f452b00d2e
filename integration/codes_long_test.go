//go:build long

package integration

import (
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/lrc"
)

func familyExamples() (names []string) {
	for _, family := range lrc.Families() {
		names = append(names, family.Example)
	}
	return names
}

func TestEveryFamilyHoldsAPool(t *testing.T) { forEachCode(t, familyExamples(), checkLifeOfAPool) }

func TestRepairOfEveryDiskReadsWhatPlanPredicts(t *testing.T) {
	forEachCode(t, familyExamples(), func(t *testing.T, p *harness.Pool, code *lrc.Code) {
		files := harness.Files{"large": harness.Random(1, code.DataSymbols()*3*harness.MiB/code.Symbols())}
		p.Write(files)
		disks := make([]int, len(p.Disks))
		for i := range disks {
			disks[i] = i
		}
		checkRepairTraffic(t, p, disks, planFor(p, code).ARC)
		p.Remount()
		p.Check(files)
		p.ScrubsClean(p.Mnt)
	})
}
