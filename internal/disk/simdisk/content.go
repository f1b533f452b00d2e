package simdisk

import (
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	pageSize   = disk.BlockSize
	sectorSize = 512
)

// page is immutable once it is in a content, so versions and snapshots share
// their pages. A nil page is all zeros.
type page [pageSize]byte

var zeroPage page

func (p *page) bytes() []byte {
	if p == nil {
		return zeroPage[:]
	}
	return p[:]
}

// with returns a copy of p with data at off.
func (p *page) with(off int, data []byte) *page {
	if len(data) == pageSize && page(data) == zeroPage {
		return nil
	}
	changed := new(page)
	if p != nil && len(data) < pageSize {
		*changed = *p
	}
	copy(changed[off:], data)
	return changed
}

// content is one version of a file's bytes. Those past size are zero.
type content struct {
	size  int64
	pages []*page
}

func pagesIn(size int64) int { return int((size + pageSize - 1) / pageSize) }

func (c *content) clone() content { return content{c.size, slices.Clone(c.pages)} }

func (c *content) resize(size int64) {
	count := pagesIn(size)
	if size >= c.size {
		c.pages = append(c.pages, make([]*page, count-len(c.pages))...)
	} else {
		c.pages = c.pages[:count]
		if kept := int(size % pageSize); kept != 0 {
			c.pages[count-1] = c.pages[count-1].with(kept, zeroPage[kept:])
		}
	}
	c.size = size
}

func (c *content) read(p []byte, off int64) (n int) {
	p = p[:max(0, min(int64(len(p)), c.size-off))]
	for n < len(p) {
		at := off + int64(n)
		n += copy(p[n:], c.pages[at/pageSize].bytes()[at%pageSize:])
	}
	return n
}

// pageWrite is a new version of one page.
type pageWrite struct {
	index int
	page  *page
}

func (c *content) write(data []byte, off int64) (writes []pageWrite) {
	if len(data) > 0 {
		c.resize(max(c.size, off+int64(len(data))))
	}
	for len(data) > 0 {
		index, within := int(off/pageSize), int(off%pageSize)
		n := min(len(data), pageSize-within)
		c.pages[index] = c.pages[index].with(within, data[:n])
		writes = append(writes, pageWrite{index, c.pages[index]})
		data, off = data[n:], off+int64(n)
	}
	return writes
}
