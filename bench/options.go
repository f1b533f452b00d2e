package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/base/quantity"
)

type options struct {
	lrcfs, dir, json, tree string
	only, targets          []string
	rounds                 int
	size, copySize         mebibytes
	runtime                time.Duration

	files                      []int
	directory, extents, sample int
}

// newOptions gives cmd the flags that its parts use.
func newOptions(cmd *cobra.Command, parts []part) *options {
	o := &options{
		lrcfs: "bin/lrcfs", dir: os.TempDir(), tree: "src",
		rounds: 3, size: 2 << 10, copySize: 10 << 10, runtime: 5 * time.Second,
		files: []int{1_000_000, 10_000_000}, directory: 1_000_000, extents: 1_000_000, sample: 50_000,
	}
	has := func(names ...string) bool {
		return slices.ContainsFunc(parts, func(p part) bool { return slices.Contains(names, p.name) })
	}
	rows, targets := choices(parts)
	flags := cmd.Flags()
	flags.IntVar(&o.rounds, "rounds", o.rounds, "report the median of this many")
	flags.StringVar(&o.json, "json", "", "write the results to this `FILE` as well")
	flags.StringSliceVar(&o.only, "only", rows, "the `ROWS` to measure")
	if has("race", "repair", "scale") {
		flags.StringVar(&o.lrcfs, "lrcfs", o.lrcfs, "the `BINARY` to measure")
		flags.StringVar(&o.dir, "dir", o.dir, "keep the disks under this `DIR`")
	}
	if has("race", "repair") {
		flags.StringSliceVar(&o.targets, "targets", targets, "the `FILESYSTEMS` to measure")
		flags.Var(&o.size, "size", "how much to store in large files")
		flags.StringVar(&o.tree, "tree", o.tree, "the small files: this `PART` of Go's source, such as src/net")
	}
	if has("race", "coder") {
		flags.DurationVar(&o.runtime, "runtime", o.runtime,
			"the longest that a workload of small requests runs; a coder gets a fifth")
	}
	if has("scale") {
		flags.IntSliceVar(&o.files, "files", o.files, "measure the growing pool at these `COUNTS` of files")
		flags.IntVar(&o.directory, "directory", o.directory, "files in the one large directory")
		flags.IntVar(&o.extents, "extents", o.extents, "extents in the fragmented file")
		flags.IntVar(&o.sample, "sample", o.sample, "files behind each create or stat rate")
		flags.Var(&o.copySize, "copy-size", "of the file that cp copies")
	}
	return o
}

func choices(parts []part) (rows, targets []string) {
	for _, p := range parts {
		rows = append(rows, p.rows...)
		for _, name := range p.targets {
			if !slices.Contains(targets, name) {
				targets = append(targets, name)
			}
		}
	}
	return rows, targets
}

// check refuses at once what would fail an hour into the run.
func (o *options) check(parts []part) (err error) {
	rows, targets := choices(parts)
	err = errors.Join(checkChoice("--only", o.only, rows), checkChoice("--targets", o.targets, targets))
	if err != nil {
		return err
	}
	slices.Sort(o.files)
	switch {
	case min(o.rounds, o.directory, o.extents, o.sample, o.files[0]) < 1:
		return errors.New("counts and rounds must be 1 or more")
	case o.runtime < time.Second:
		return errors.New("--runtime must be 1s or more")
	case o.sample > min(o.files[0], o.directory):
		return errors.New("--sample must be no larger than --files and --directory")
	case !isPlain(o.tree) || !strings.HasPrefix(filepath.Clean(o.tree)+"/", "src/"):
		return errors.New("--tree must be src, or a directory in it such as src/net")
	case !slices.ContainsFunc(parts, func(p part) bool { return p.mounts && o.wants(p.rows...) }):
		return nil
	case os.Geteuid() != 0:
		return errors.New("mounting the peers and dropping caches need root: use sudo")
	}
	if o.lrcfs, err = exec.LookPath(o.lrcfs); err != nil {
		return fmt.Errorf("%w: run make build, or name the binary with --lrcfs", err)
	}
	return nil
}

func checkChoice(flag string, chosen, known []string) error {
	for i, name := range chosen {
		chosen[i] = strings.ToLower(strings.TrimSpace(name))
		if !slices.Contains(known, chosen[i]) {
			return fmt.Errorf("%s has no %q: choose from %s", flag, name, strings.Join(known, ", "))
		}
	}
	return nil
}

// wants reports whether any of the rows is to be measured.
func (o *options) wants(rows ...string) bool {
	return slices.ContainsFunc(rows, func(row string) bool { return slices.Contains(o.only, row) })
}

// chosen returns those of the targets that are to be measured.
func (o *options) chosen(targets []string) []string {
	return slices.DeleteFunc(slices.Clone(targets), func(name string) bool { return !slices.Contains(o.targets, name) })
}

// mebibytes is a flag that takes a size, and rounds it down to whole MiB.
type mebibytes int64

// minSize leaves a few requests for each file that a size is divided among.
const minSize = 32

func (m mebibytes) bytes() float64  { return float64(m << 20) }
func (m *mebibytes) Type() string   { return "SIZE" }
func (m *mebibytes) String() string { return humanize.IBytes(uint64(*m) << 20) }

func (m *mebibytes) Set(text string) error {
	n, ok := quantity.ParseBytes(text)
	if !ok || n>>20 < minSize {
		return fmt.Errorf("write a size of %dMiB or more, such as 256MiB or 2GiB", minSize)
	}
	*m = mebibytes(n >> 20)
	return nil
}
