package ops

import (
	"context"
	"errors"
	"fmt"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/extract"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/engine/salvage"
)

// Extract copies what can be read of the pool into dir.
func (s *Salvage) Extract(ctx context.Context, dir string, listen api.Listener) (_ *api.Extraction, err error) {
	v := s.state
	defer func() { err = errors.Join(err, v.Close()) }()
	if err := refuseInsideDisks(dir, v); err != nil {
		return nil, err
	}
	salvaged, err := describeSalvaged(v)
	if err != nil {
		return nil, err
	}
	total, err := v.LiveBytes()
	if err != nil {
		return nil, err
	}
	progress := reportProgress(listen, "extract")
	report, err := extract.Run(ctx, v, dir, func(done int64) { progress(done, total) })
	return describeExtraction(salvaged, report), err
}

func refuseInsideDisks(dir string, v *salvage.State) error {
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
			return fmt.Errorf("%s would be written into %s, a disk of the pool; name a directory elsewhere",
				dir, m.Path)
		}
	}
	return nil
}

func describeExtraction(salvaged api.SalvagedState, report extract.Report) *api.Extraction {
	x := &api.Extraction{
		SalvagedState: salvaged, Extracted: report.Files, BytesWritten: report.Bytes,
		DamagedFiles: []escape.String{}, Damage: []api.Damage{}, NotRestored: report.NotRestored,
	}
	for _, file := range report.Damaged {
		damage := api.Damage{Path: escape.String(file.Path), Ranges: []api.ByteRange{}}
		for _, r := range file.Lost {
			damage.Ranges = append(damage.Ranges, api.ByteRange{Offset: r.Start, Length: r.End - r.Start})
		}
		if file.Err != nil {
			damage.Error = escape.String(file.Err.Error())
		}
		x.DamagedFiles = append(x.DamagedFiles, damage.Path)
		x.Damage = append(x.Damage, damage)
	}
	return x
}
