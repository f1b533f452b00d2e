package main

import (
	"bytes"
	"errors"
	"fmt"
	"image/color"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const panelsAcross = 3

func newChartCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "chart JSON SVG",
		Short: "Draw the race of an earlier run",
		Args:  cobra.ExactArgs(2),
		RunE: func(_ *cobra.Command, args []string) error {
			r, err := loadReport(args[0])
			if err != nil {
				return err
			}
			i := slices.IndexFunc(r.Tables, func(t *table) bool { return t.Name == "race" })
			if i < 0 {
				return fmt.Errorf("%s holds no race: run bench race --json %[1]s", args[0])
			}
			svg, err := chart(r.Tables[i])
			if err != nil {
				return err
			}
			return os.WriteFile(args[1], svg, 0o644)
		},
	}
}

// chart gives each rate a panel with a scale of its own, so a longer bar is always better.
func chart(t *table) ([]byte, error) {
	var panels []*plot.Plot
	for _, r := range t.Rows {
		if r.Unit != "MB/s" && r.Unit != "IO/s" && r.Unit != "files/s" {
			continue
		}
		p, err := panel(t, r)
		if err != nil {
			return nil, err
		}
		panels = append(panels, p)
	}
	if len(panels) == 0 {
		return nil, errors.New("the race measured no rates")
	}
	tiles := draw.Tiles{
		Cols: panelsAcross, Rows: (len(panels) + panelsAcross - 1) / panelsAcross,
		PadX: 12, PadY: 16, PadTop: 10, PadBottom: 10, PadLeft: 10, PadRight: 10,
	}
	const width, titleHeight, barHeight = 24 * vg.Centimeter, 45, 14
	canvas := vgsvg.New(width, vg.Length(tiles.Rows*(titleHeight+barHeight*len(t.Columns))))
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for i, p := range panels {
		p.Draw(tiles.At(page, i%panelsAcross, i/panelsAcross))
	}
	var svg bytes.Buffer
	_, err := canvas.WriteTo(&svg)
	// Arial has the same metrics, for viewers that lack the font.
	return bytes.ReplaceAll(svg.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,sans-serif")), err
}

func panel(t *table, r row) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = fmt.Sprintf("%s (%s)", r.Name, r.Unit), sans(11), 4
	names := slices.Clone(t.Columns)
	slices.Reverse(names) // the axis runs upwards
	var ends plotter.XYLabels
	for i, name := range names {
		bar, err := plotter.NewBarChart(plotter.Values{r.Medians[name]}, 10)
		if err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.Color = true, float64(i), barColor(name)
		bar.LineStyle.Width = 0
		p.Add(bar)
		ends.XYs = append(ends.XYs, plotter.XY{X: r.Medians[name], Y: float64(i)})
		ends.Labels = append(ends.Labels, format(t.at(r.Name, name)))
	}
	labels, err := plotter.NewLabels(ends)
	if err != nil {
		return nil, err
	}
	labels.Offset = vg.Point{X: 3, Y: -3}
	for i := range labels.TextStyle {
		labels.TextStyle[i].Font = sans(9)
	}
	p.Add(labels)
	p.NominalY(names...)
	p.HideX()
	p.Y.Tick.Label.Font, p.X.Min = sans(9), 0
	return p, nil
}

// barColor is paler for the targets that have no redundancy.
func barColor(name string) color.Color {
	switch name {
	case "lrcfs":
		return color.RGBA{G: 114, B: 178, A: 255}
	case "ext4", "mergerfs":
		return color.Gray{Y: 205}
	}
	return color.Gray{Y: 130}
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}
