package plan

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	labelGap = 5    // points between a label and its mark
	lineStep = 0.02 // a line is tested for overlap at steps of this part of its length
)

// labels plots each code's name beside its point, where it covers no point, no other
// name, and as little line as it can. The library's labels would lie on top of each other.
type labels []series

func (all labels) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	locate := func(s series, i int) vg.Point { return vg.Point{X: x(s.points[i].X), Y: y(s.points[i].Y)} }
	var taken, lines []vg.Rectangle
	for _, s := range all {
		for i := range s.points {
			at, previous := locate(s, i), locate(s, max(i-1, 0))
			taken = append(taken, around(at, labelGap-1))
			for part := vg.Length(0); part < 1; part += lineStep {
				lines = append(lines, around(at.Add(previous.Sub(at).Scale(part)), 1))
			}
		}
	}
	style := p.Legend.TextStyle
	style.Font, style.XAlign, style.YAlign = sans(labelSize), draw.XLeft, draw.YBottom
	for _, s := range all {
		style.Color = s.color
		for i, code := range s.codes {
			places := placesBeside(locate(s, i), style.Rectangle(code).Size())
			free := slices.DeleteFunc(places, func(box vg.Rectangle) bool {
				return !c.Contains(box.Min) || !c.Contains(box.Max) || overlaps(box, taken) > 0
			})
			if len(free) > 0 {
				box := slices.MinFunc(free, func(a, b vg.Rectangle) int {
					return overlaps(a, lines) - overlaps(b, lines)
				})
				c.FillText(style, box.Min, code)
				taken = append(taken, box)
			}
		}
	}
}

func placesBeside(at, size vg.Point) (boxes []vg.Rectangle) {
	right, left, middle := vg.Length(labelGap), -labelGap-size.X, -size.X/2
	for _, offset := range []vg.Point{
		{X: right}, {X: left, Y: -size.Y}, {X: right, Y: -size.Y}, {X: left},
		{X: middle, Y: labelGap}, {X: middle, Y: -labelGap - size.Y},
	} {
		boxes = append(boxes, vg.Rectangle{Min: at.Add(offset), Max: at.Add(offset).Add(size)})
	}
	return boxes
}

func around(at vg.Point, radius vg.Length) vg.Rectangle {
	corner := vg.Point{X: radius, Y: radius}
	return vg.Rectangle{Min: at.Sub(corner), Max: at.Add(corner)}
}

func overlaps(a vg.Rectangle, others []vg.Rectangle) (count int) {
	for _, b := range others {
		if a.Min.X < b.Max.X && b.Min.X < a.Max.X && a.Min.Y < b.Max.Y && b.Min.Y < a.Max.Y {
			count++
		}
	}
	return count
}
