package ops

import (
	"context"
	"fmt"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/scrub"
)

// mend runs a scrub, repair, disk replace or disk remove that the user typed.
func (p *Pool) mend(ctx context.Context, request api.Request, listen api.Listener) (api.Reply, error) {
	ctx, release, err := p.mending.take(ctx, typed, func() { listen.Notice("waiting for another scrub or repair of this pool to finish") })
	if err != nil {
		return api.Reply{}, err
	}
	defer release()
	defer p.running.Store(nil)

	started := time.Now()
	adopted, err := p.adopt(request, listen)
	if err != nil {
		return api.Reply{}, err
	}
	run, task := p.repair, api.OpRepair
	if request.Op == api.OpScrub {
		run, task = p.scrub, api.OpScrub
	}
	report, err := run(ctx, scrub.Options{NoRepair: request.NoRepair, Limit: request.Limit, Progress: p.track(task, listen)})
	if err != nil {
		return api.Reply{}, err
	}
	p.membersChanged()
	p.running.Store(nil)
	status, err := p.status()
	if err != nil {
		return api.Reply{}, err
	}
	return api.Reply{Status: status, Work: &api.Work{
		State:        stateAfter(report, status.State),
		BytesChecked: report.BytesChecked, BytesRead: report.BytesRead, BytesWritten: report.BytesWritten,
		ErrorsFound: report.ErrorsFound, ErrorsRepaired: report.ErrorsRepaired, Unplaced: report.Unplaced,
		Adopted: escape.Strings(adopted), DamagedFiles: escape.Strings(report.DamagedFiles),
		Seconds: time.Since(started).Seconds(),
	}}, nil
}

func (p *Pool) repair(ctx context.Context, options scrub.Options) (scrub.Report, error) {
	return scrub.Repair(ctx, p.volume, options)
}

// scrub tells of damage even if it is cut short: the scrub that resumes will not see it again.
func (p *Pool) scrub(ctx context.Context, options scrub.Options) (scrub.Report, error) {
	report, err := scrub.Scrub(ctx, p.volume, options)
	if report.ErrorsFound > 0 {
		p.raise(eventDamageFound, "a scrub "+scrubbed(report.BytesChecked, report.ErrorsFound, report.ErrorsRepaired),
			alert.Facts{"ERRORS_FOUND": report.ErrorsFound, "ERRORS_REPAIRED": report.ErrorsRepaired})
	}
	return report, err
}

// adopt takes in the empty directories that the request allows us to write to.
func (p *Pool) adopt(request api.Request, listen api.Listener) (adopted []string, err error) {
	defer p.membersChanged()
	switch request.Op {
	case api.OpReplace:
		return []string{string(request.NewDisk)}, p.replace(string(request.OldDisk), string(request.NewDisk), listen)
	case api.OpRemove:
		return nil, p.retire(request.Reshape)
	case api.OpRepair:
		adopted, refusals, err := p.store.AdoptEmptied()
		listen.Warn(refusals)
		return adopted, err
	default:
		return nil, nil
	}
}

func (p *Pool) replace(oldDisk, newDisk string, listen api.Listener) error {
	if err := p.checkOutside(newDisk); err != nil {
		return err
	}
	if err := p.store.Replace(oldDisk, newDisk); err != nil {
		return err
	}
	listen.Warn(p.store.Pool().SharedDevices())
	return nil
}

func (p *Pool) checkOutside(newDisks ...string) error {
	table, err := mounts.Read()
	for _, path := range newDisks {
		if mount, _ := table.Holding(path); mount.Pool == p.ID() {
			return fmt.Errorf("%s is inside the pool itself, which is mounted at %s: name an empty directory on the new drive", path, mount.Point)
		}
		if point := string(p.mount.MountPoint); point != "" && mounts.Within(point, path) {
			return fmt.Errorf("the mount point %s is inside %s: name an empty directory on the new drive", point, path)
		}
	}
	return err
}

// stateAfter takes account of damage that the pool could not record, as when it is read-only.
func stateAfter(report scrub.Report, recorded string) string {
	switch {
	case len(report.DamagedFiles) > 0:
		return api.Damaged
	case recorded == api.Healthy && report.ErrorsFound > report.ErrorsRepaired:
		return api.Degraded
	default:
		return recorded
	}
}

// track returns a progress callback that informs both the listener and status.
func (p *Pool) track(task api.Op, listen api.Listener) func(done, total int64) {
	return reportProgress(func(event api.Event) {
		p.running.Store(event.Progress)
		listen(event)
	}, string(task))
}
