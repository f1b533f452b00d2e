package lrc

import "fmt"

// defaults runs from the widest code to the narrowest.
var defaults = []string{
	"lrc:12,2,2", "lrc:10,2,2", "lrc:8,2,2", "lrc:6,2,2", "lrc:6,2,1", "lrc:4,2,1",
	"rs:4,2", "rs:3,2", "rs:2,2", "rs:2,1", "mirror:2",
}

// Default returns a good code for that many disks.
func Default(disks int) (*Code, error) {
	for _, name := range defaults {
		if c := mustParse(name); c.Fragments() <= disks {
			return c, nil
		}
	}
	return nil, fmt.Errorf("surviving the loss of a disk takes at least 2 disks, not %d: add another", disks)
}
