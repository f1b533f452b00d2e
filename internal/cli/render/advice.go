package render

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// Advice prints what the user should do about a pool, if anything.
func Advice(w io.Writer, s *api.Status, now time.Time) {
	steps := nextSteps(s, now)
	if len(steps) > 0 {
		fmt.Fprint(w, "\nWhat to do:\n")
	}
	for _, step := range steps {
		fmt.Fprintf(w, "  - %s\n", step)
	}
}

// stepContinuation starts a second line of a step.
const stepContinuation = "\n    "

func nextSteps(s *api.Status, now time.Time) (steps []string) {
	if s.TakenOver {
		return []string{"Another mount has taken the pool over, and this one can no longer reach its disks. " +
			"End it: lrcfs unmount " + poolArgument(s)}
	}
	if !s.Quorate {
		steps = append(steps, "Too few disks are present for writing to be safe, so writes fail. Bring disks back."+
			stepContinuation+"If they are gone for good, mount or repair the unmounted pool with --degraded.")
	} else if s.CommitError != "" {
		steps = append(steps, "Changes are not reaching the disks: "+oneLine(s.CommitError))
	}
	for _, disk := range s.Disks {
		if step := diskStep(s, disk); step != "" {
			steps = append(steps, step)
		}
	}
	if step := redundancyStep(s, now); step != "" {
		steps = append(steps, step)
	}
	return steps
}

// redundancyStep says how lost files or lost redundancy come back, unless the other steps already do.
func redundancyStep(s *api.Status, now time.Time) string {
	absent := slices.ContainsFunc(s.Disks, isAbsent)
	offline := slices.ContainsFunc(s.Disks, func(d api.Disk) bool { return d.State == health.DiskOffline })
	switch {
	case s.State == health.Healthy:
		return ""
	case s.State == health.Damaged && absent:
		return "Nothing has been deleted: the files that cannot be read come back if enough disks do."
	case s.State == health.Damaged:
		return "Restore the files that cannot be read from a backup, or delete them."
	case absent:
		left := graceLeft(s, now)
		if !s.AutoRepair || left <= 0 {
			return ""
		}
		return fmt.Sprintf("In %s, automatic repair starts to rebuild what it can onto the other disks.",
			Duration(left))
	case s.CommitError != "" || offline:
		return ""
	case s.AutoRepair:
		return "Some redundancy is missing, and is being restored in the background. At full speed: lrcfs repair " +
			poolArgument(s)
	default:
		return "Some redundancy is missing. To restore it: lrcfs repair " + poolArgument(s)
	}
}

func diskStep(s *api.Status, disk api.Disk) string {
	path, pool := name(disk.Path), poolArgument(s)
	replace := fmt.Sprintf("lrcfs disk replace %s %s NEW", pool, shellWord(disk.Path))
	switch {
	case disk.Emptied:
		return fmt.Sprintf("%s is an empty directory. To rebuild the disk there: lrcfs repair %s", path, pool)
	case disk.State == health.DiskMissing:
		return path + " is missing. Bring it back and it rejoins by itself." +
			stepContinuation + "If it is gone for good: " + replace
	case disk.State == health.DiskOffline:
		return fmt.Sprintf("%s was taken offline. When it is ready: lrcfs disk online %s %s",
			path, pool, shellWord(disk.Path))
	case disk.State == health.DiskHung:
		return path + " does not answer. Check its cable and the kernel's log." +
			stepContinuation + "If it has failed: " + replace
	case disk.State == health.DiskFailed:
		return path + " cannot be read. Check its cable and the kernel's log, and mount its filesystem again." +
			stepContinuation + "If the drive is dead: " + replace
	case disk.State == health.DiskLeaving && s.State == health.Damaged:
		return path + " stays a member while it may hold blocks of the files that cannot be read. Do not empty it."
	case disk.State == health.DiskReadOnly:
		return path + " refuses writes. Check its filesystem." + stepContinuation + "If it has failed: " + replace
	case disk.State == health.DiskFull:
		return path + " has no space left. Delete whatever else is on its drive, and it rejoins by itself."
	default:
		return ""
	}
}

func isAbsent(disk api.Disk) bool {
	return disk.State == health.DiskMissing || disk.State == health.DiskHung || disk.State == health.DiskFailed
}

// graceLeft returns how long it is until the first absent disk's grace period ends. It is zero if that is never.
func graceLeft(s *api.Status, now time.Time) time.Duration {
	grace := time.Duration(s.GraceSeconds) * time.Second
	if grace == settings.Never {
		return 0
	}
	left := grace
	for _, disk := range s.Disks {
		if isAbsent(disk) {
			left = min(left, disk.Since.Add(grace).Sub(now))
		}
	}
	return left
}

// poolArgument returns what to type as POOL.
func poolArgument(s *api.Status) string {
	if s.MountPoint != "" {
		return shellWord(s.MountPoint)
	}
	if i := slices.IndexFunc(s.Disks, func(d api.Disk) bool { return d.State == health.DiskOnline }); i >= 0 {
		return shellWord(s.Disks[i].Path)
	}
	return "POOL"
}
