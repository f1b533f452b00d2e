package lrc

import (
	"fmt"
	"testing"
)

// benchmarkRows counts the bytes of data in a row.
func benchmarkRows(b *testing.B, run func(c *Code, row [][]byte)) {
	for _, name := range []string{"lrc:6,2,2", "lrc:12,2,2", "rs:10,4"} {
		for _, length := range []int{64 << 10, 1 << 20} {
			b.Run(fmt.Sprintf("%s/%dKiB", name, length>>10), func(b *testing.B) {
				c := parse(b, name)
				row := encodedRow(c, length)
				b.SetBytes(int64(c.DataSymbols() * length))
				for b.Loop() {
					run(c, row)
				}
			})
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	benchmarkRows(b, func(c *Code, row [][]byte) { c.Encode(row) })
}

func BenchmarkVerify(b *testing.B) {
	benchmarkRows(b, func(c *Code, row [][]byte) { c.Verify(row) })
}

// BenchmarkApply counts the bytes rebuilt.
func BenchmarkApply(b *testing.B) {
	const length = 1 << 20
	c := parse(b, "lrc:12,2,2")
	row := encodedRow(c, length)
	for _, lost := range [][]int{{0}, {14}, {0, 1, 2}} {
		b.Run(fmt.Sprint(lost), func(b *testing.B) {
			p := rebuild(b, c, row, lost...)
			inputs, outputs := pick(row, p.Inputs()), randomSymbols(len(lost), length)
			b.SetBytes(int64(len(lost) * length))
			for b.Loop() {
				p.Apply(inputs, outputs)
			}
		})
	}
}

func BenchmarkPlan(b *testing.B) {
	for _, name := range []string{"lrc:12,2,2", "rs:200,56", "clay:8,4"} {
		c := parse(b, name)
		want, cost := without(c, 0, 1)
		b.Run(name+"/cached", func(b *testing.B) {
			for b.Loop() {
				_, _ = c.Plan(want, cost)
			}
		})
		b.Run(name+"/new", func(b *testing.B) {
			for b.Loop() {
				c.plans.Purge()
				_, _ = c.Plan(want, cost)
			}
		})
	}
}

func BenchmarkNewMargin(b *testing.B) {
	for _, name := range []string{"rs:128,128", "lrc:200,16,2", "lrc:200,20,4"} {
		b.Run(name, func(b *testing.B) {
			c := parse(b, name)
			for b.Loop() {
				c.margins.Purge()
				c.Margin([]int{0, 20, 40, 60, 80})
			}
		})
	}
}
