//go:build long && root

package integration

import (
	"fmt"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestMixedSizesOnRealFilesystems(t *testing.T) {
	const unit = 256 * harness.MiB
	for _, c := range []struct {
		sizes []int
		least float64
	}{{[]int{4, 4, 4, 8, 8, 8, 8, 12, 12, 16, 16, 20}, 48}, {[]int{4, 4, 8, 8, 8, 8, 8, 8, 8, 8}, 36}} {
		t.Run(fmt.Sprint(len(c.sizes), " disks"), func(t *testing.T) {
			p := harness.NewDisks(t, len(c.sizes))
			p.Allow(30 * time.Minute)
			for i, size := range c.sizes {
				p.Shell(`truncate -s "$2" "$1.img"; mkfs.ext4 -q -m 0 -T largefile -E lazy_journal_init "$1.img"; mount -o loop "$1.img" "$1"`,
					p.Disks[i], fmt.Sprint(size*unit))
			}
			p.Lrcfs(append([]string{"init", "--code", "lrc:6,2,2"}, p.Disks...)...).Exits(0)
			p.Mount()
			promised := float64(available(p)) / unit
			stored := float64(fill(t, p, "file").count) * fillerSize / unit
			t.Logf("df promised %.1f units, and the pool took %.1f", promised, stored)
			if stored < c.least || promised > stored*1.05 || promised < stored*0.95 {
				t.Errorf("want %.0f or more, and within 5%% of the promise", c.least)
			}
			if status := p.Status(); status.State != "healthy" || status.Tolerance != 3 {
				t.Errorf("when full: %+v", status)
			}
		})
	}
}
