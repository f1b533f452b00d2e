package ops

import (
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
	"github.com/lrcfs/lrcfs/scrub"
)

func (p *Pool) status() (*api.Status, error) {
	status, err := p.Overview()
	if err != nil || status.State != health.Damaged {
		return status, err
	}
	damaged, err := p.store.Health.DamagedFiles()
	status.DamagedFiles = escape.Strings(damaged)
	return status, err
}

// Overview is the status without the names of damaged files, which may be millions.
func (p *Pool) Overview() (*api.Status, error) {
	report, err := p.store.Health.Report()
	if err != nil {
		return nil, err
	}
	space := p.store.Space()
	status := &api.Status{
		Pool: p.ID(), State: report.State, Code: report.Code,
		Tolerance: report.Tolerance, FullTolerance: report.FullTolerance, Quorate: report.Quorate,
		TakenOver:       p.store.Pool.TakenOver(),
		DomainTolerance: report.DomainTolerance, Domains: report.Domains,
		TotalBytes: space.Total, FreeBytes: space.Free,
		WeakSegments: report.WeakSegments, DamagedSegments: report.DamagedSegments, WeakMetadata: report.WeakMetadata,
		CommitError:   escape.String(report.CommitError),
		DegradedReads: report.DegradedReads, DamagedFiles: []escape.String{},
		Mount: p.mount, Running: p.running.Load(),
	}
	dir, reason := p.store.Index.Location()
	status.Index, status.IndexReason = escape.String(dir), escape.String(reason)
	for _, disk := range report.Disks {
		status.Disks = append(status.Disks, describeDisk(disk))
	}
	p.addLatencies(status.Disks)
	return status, p.addSchedule(status)
}

func (p *Pool) addLatencies(disks []api.Disk) {
	latencies := map[string]float64{}
	for _, m := range p.store.Pool.Members() {
		if m.Disk != nil {
			latencies[m.ID.String()] = m.Disk.Health().Latency.Seconds()
		}
	}
	for i := range disks {
		disks[i].LatencySeconds = latencies[disks[i].ID]
	}
}

func (p *Pool) addSchedule(status *api.Status) (err error) {
	inForce := p.Settings()
	status.GraceSeconds = inForce.Grace.Seconds()
	status.LastScrub, _, err = scrub.LastScrub(p.volume)
	if err != nil {
		return err
	}
	if p.mount.AutoRepair && inForce.ScrubInterval != settings.Never {
		status.NextScrub, err = p.scrubDue()
	}
	return err
}

func describeDisk(d health.Disk) api.Disk {
	return api.Disk{
		ID: d.ID, Path: escape.String(d.Path), State: d.State, Reason: escape.String(d.Reason), Since: d.Since,
		MayBeWaking: d.MayBeWaking, MayHaveFailed: d.MayHaveFailed,
		Role: api.Role(d.Role), Tags: api.Tags(d.Tags), Emptied: d.Emptied,
		UsedBytes: d.UsedBytes, FreeBytes: d.FreeBytes,
		ReadErrors: d.ReadErrors, WriteErrors: d.WriteErrors, ChecksumErrors: d.ChecksumErrors,
	}
}
