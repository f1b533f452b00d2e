package pool

import (
	"fmt"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// dataset is a device that shares its free space with all others.
type dataset struct{ disk.Device }

func (dataset) Identity() disk.Identity { return disk.Identity{Device: 1} }

func TestMembersOfOneDeviceShareItsFreeSpace(t *testing.T) {
	for _, c := range []struct{ reported, want []int64 }{ // in MiB
		{[]int64{3000, 3000, 3000}, []int64{1000, 1000, 1000}},
		{[]int64{3030, 3000, 3015}, []int64{1000, 1000, 1000}},
		{[]int64{3000, 1500, 3000}, []int64{1000, 1000, 1000}}, // the second has a quota
		{[]int64{3000, 1, 3000}, []int64{1000, 1, 1000}},
	} {
		t.Run(fmt.Sprint(c.reported), func(t *testing.T) {
			var members []Member
			for _, free := range c.reported {
				space := disk.Space{Total: 1 << 40, Free: free << 20}
				members = append(members, Member{Disk: disk.New(dataset{}), State: Online, Space: space})
			}
			var got []int64
			for _, m := range members {
				_, free := SizeAndFree(m, members)
				got = append(got, free>>20)
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("got %v, want %v", got, c.want)
			}
		})
	}
}
