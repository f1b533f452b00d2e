package plan

import (
	"bytes"
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Sizes, in points.
const (
	titleSize  = 14
	axisSize   = 12
	legendSize = 10 // and that of the numbers on the axes
	labelSize  = 9
	markRadius = 3.5
	pageMargin = 10
)

const maxTicks = 12

// palette has colours that stay apart for the colour-blind. Shapes repeat at another period.
var palette = []color.RGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
	{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
}

var shapes = []draw.GlyphDrawer{
	draw.CircleGlyph{}, draw.SquareGlyph{}, draw.PyramidGlyph{}, draw.CrossGlyph{}, draw.RingGlyph{}, draw.PlusGlyph{},
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// SVG draws overhead against repair cost. A line joins the codes of one family and tolerance.
func SVG(codes []Figures) ([]byte, error) {
	p := plot.New()
	p.Title.Text, p.Title.Padding = "Space against repair cost (lower left is better)", 8
	p.X.Label.Text = "Overhead: bytes stored for each byte of data"
	p.Y.Label.Text = "Fragments read to rebuild one (ARC)"
	p.Title.TextStyle.Font = sans(titleSize)
	p.Legend.TextStyle.Font = sans(legendSize)
	p.Legend.Top = true
	p.Legend.Padding = 3
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = sans(axisSize)
		axis.Tick.Label.Font = sans(legendSize)
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
	p.Add(grid)

	all := seriesOf(codes)
	for i, s := range all {
		line, points, err := plotter.NewLinePoints(s.points)
		if err != nil {
			return nil, err
		}
		line.Color, line.Dashes = s.color, plotutil.Dashes(i/len(palette))
		points.GlyphStyle = draw.GlyphStyle{Color: line.Color, Radius: markRadius, Shape: shapes[i%len(shapes)]}
		p.Add(line, points)
		p.Legend.Add(s.name, points)
	}
	p.Add(labels(all))
	// Leave room around the points for their labels and the legend.
	width := max(p.X.Max-p.X.Min, 0.2)
	p.X.Min, p.X.Max = max(p.X.Min-0.1*width, 1), p.X.Max+0.25*width
	p.Y.Min, p.Y.Max = 0, 1.08*p.Y.Max

	canvas := vgsvg.New(24*vg.Centimeter, 16*vg.Centimeter)
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	p.Draw(draw.Crop(page, pageMargin, -pageMargin, pageMargin, -pageMargin))
	var svg bytes.Buffer
	_, err := canvas.WriteTo(&svg)
	// Arial has the same metrics, for viewers that lack the font.
	return bytes.ReplaceAll(svg.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,sans-serif")), err
}

// roundTicks marks up to maxTicks multiples of 1, 2 or 5 times a power of ten.
func roundTicks(from, to float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((to-from)/maxTicks)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (to-from)/step > maxTicks {
			step *= factor
		}
	}
	for i := math.Ceil(from / step); i*step <= to; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: fmt.Sprintf("%.4g", i*step)})
	}
	return ticks
}

type series struct {
	name   string
	color  color.Color
	points plotter.XYs
	codes  []string // for each point
}

func seriesOf(codes []Figures) (all []series) {
	for _, f := range codes {
		family, _, _ := strings.Cut(f.Code, ":")
		name := fmt.Sprintf("%s, survives %d", family, f.Distance-1)
		i := slices.IndexFunc(all, func(s series) bool { return s.name == name })
		if i < 0 {
			i = len(all)
			all = append(all, series{name: name, color: palette[i%len(palette)]})
		}
		s := &all[i]
		at, _ := slices.BinarySearchFunc(s.points, f.Overhead, func(p plotter.XY, x float64) int {
			return cmp.Compare(p.X, x)
		})
		s.points = slices.Insert(s.points, at, plotter.XY{X: f.Overhead, Y: f.ARC})
		s.codes = slices.Insert(s.codes, at, f.Code)
	}
	return all
}
