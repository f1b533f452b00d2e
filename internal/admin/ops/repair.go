package ops

import (
	"context"
	"fmt"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/scrub"
)

// scrubOrRepair runs the user's scrub, repair, disk replace or disk remove.
func (p *Pool) scrubOrRepair(ctx context.Context, request api.Request, listen api.Listener) (api.Reply, error) {
	queued := func() { listen.Notice("waiting for another scrub or repair of this pool to finish") }
	ctx, release, err := p.repairQueue.acquire(ctx, priorityUser, queued)
	if err != nil {
		return api.Reply{}, err
	}
	defer release()
	defer p.running.Store(nil)

	started := time.Now()
	adopted, err := p.changeMembers(request, listen)
	if err != nil {
		return api.Reply{}, err
	}
	run, task := p.repair, api.OpRepair
	if request.Op == api.OpScrub {
		run, task = p.scrub, api.OpScrub
	}
	options := scrub.Options{NoRepair: request.NoRepair, Limit: request.Limit, Progress: p.trackProgress(task, listen)}
	report, err := run(ctx, options)
	if err != nil {
		return api.Reply{}, err
	}
	p.membersChanged()
	p.running.Store(nil) // the status in the reply must not show this task as running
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

// scrub raises an alert for damage even if it is cut short, because the resumed scrub will not see that damage again.
func (p *Pool) scrub(ctx context.Context, options scrub.Options) (scrub.Report, error) {
	report, err := scrub.Scrub(ctx, p.volume, options)
	if report.ErrorsFound > 0 {
		outcome := describeScrub(report.BytesChecked, report.ErrorsFound, report.ErrorsRepaired)
		p.raise(eventDamageFound, "a scrub "+outcome,
			alert.Facts{"ERRORS_FOUND": report.ErrorsFound, "ERRORS_REPAIRED": report.ErrorsRepaired})
	}
	return report, err
}

// changeMembers makes the change of membership that comes before the rebuild, and returns the paths of new disks.
func (p *Pool) changeMembers(request api.Request, listen api.Listener) (adopted []string, err error) {
	defer p.membersChanged()
	switch request.Op {
	case api.OpReplace:
		return []string{string(request.NewDisk)}, p.replace(string(request.OldDisk), string(request.NewDisk), listen)
	case api.OpRemove:
		return nil, p.retire(request.Reshape)
	case api.OpRepair:
		adopted, refusals, err := p.store.Members.AdoptEmptied()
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
	if err := p.store.Members.Replace(oldDisk, newDisk); err != nil {
		return err
	}
	listen.Warn(p.store.Pool.SharedDevices())
	return nil
}

// checkOutside refuses a new disk that lies inside the pool, or that contains the mount point.
func (p *Pool) checkOutside(newDisks ...string) error {
	table, err := mounts.Read()
	for _, path := range newDisks {
		if mount, _ := table.Holding(path); mount.Pool == p.ID() {
			return fmt.Errorf("%s is inside the pool itself, which is mounted at %s: "+
				"name an empty directory on the new drive", path, mount.Point)
		}
		point := string(p.mount.MountPoint)
		if point != "" && mounts.Within(point, path) {
			return fmt.Errorf("the mount point %s is inside %s: name an empty directory on the new drive", point, path)
		}
	}
	return err
}

// stateAfter takes account of damage that the pool could not record, as when the pool is read-only.
func stateAfter(report scrub.Report, recorded string) string {
	switch {
	case len(report.DamagedFiles) > 0:
		return health.Damaged
	case recorded == health.Healthy && report.ErrorsFound > report.ErrorsRepaired:
		return health.Degraded
	default:
		return recorded
	}
}

// trackProgress returns a progress callback that informs both the listener and status.
func (p *Pool) trackProgress(task api.Op, listen api.Listener) func(done, total int64) {
	return reportProgress(func(event api.Event) {
		p.running.Store(event.Progress)
		listen(event)
	}, string(task))
}
