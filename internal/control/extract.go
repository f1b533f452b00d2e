package control

import (
	"context"
	"errors"
	"fmt"

	"github.com/lrcfs/lrcfs/internal/admin/extract"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/engine/store"
)

// Extraction is the result of extract.
type Extraction struct {
	Survivor
	Extracted    int             `json:"files_extracted"`
	BytesWritten int64           `json:"bytes_written"`
	DamagedFiles []escape.String `json:"damaged_files"`
	Damage       []Damage        `json:"damage"` // one for each of those
	// Unkept counts the files that lack an attribute, by what it is and why.
	Unkept map[string]int `json:"attributes_not_kept"`
}

// Damage says what a file lacks: some ranges or, for the reason given, everything.
type Damage struct {
	Path   escape.String `json:"path"`
	Ranges []ByteRange   `json:"ranges"`
	Error  escape.String `json:"error,omitempty"`
}

// ByteRange is part of a file.
type ByteRange struct {
	Offset int64 `json:"offset"`
	Length int64 `json:"length"`
}

// Extract copies what can be read of an unmounted pool, in the history of the first disk, into dir.
func (r Registry) Extract(ctx context.Context, disks []string, dir string, listen Listener) (_ *Extraction, err error) {
	v, err := r.salvage(ctx, disks, store.Options{ReadOnly: true}, listen)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	if err := refuseInsideDisks(dir, v); err != nil {
		return nil, err
	}
	survivor, err := describeSurvivor(v)
	if err != nil {
		return nil, err
	}
	total, err := v.LiveBytes()
	if err != nil {
		return nil, err
	}
	progress := listen.progress("extract")
	report, err := extract.Run(ctx, v, dir, func(done int64) { progress(done, total) })
	return describeExtraction(survivor, report), err
}

func refuseInsideDisks(dir string, v *store.Salvage) error {
	table, err := mounts.Read()
	if err != nil {
		return err
	}
	resolved, err := table.Resolve(dir)
	if err != nil {
		return err
	}
	for _, m := range v.Members() {
		if mounts.Within(resolved, string(m.Path)) {
			return fmt.Errorf("%s would be written into %s, a disk of the pool; name a directory elsewhere", dir, m.Path)
		}
	}
	return nil
}

func describeExtraction(survivor Survivor, report extract.Report) *Extraction {
	x := &Extraction{
		Survivor: survivor, Extracted: report.Files, BytesWritten: report.Bytes,
		DamagedFiles: []escape.String{}, Damage: []Damage{}, Unkept: report.Unkept,
	}
	for _, file := range report.Damaged {
		damage := Damage{Path: escape.String(file.Path), Ranges: []ByteRange{}}
		for _, r := range file.Lost {
			damage.Ranges = append(damage.Ranges, ByteRange{r.Start, r.End - r.Start})
		}
		if file.Err != nil {
			damage.Error = escape.String(file.Err.Error())
		}
		x.DamagedFiles, x.Damage = append(x.DamagedFiles, damage.Path), append(x.Damage, damage)
	}
	return x
}
