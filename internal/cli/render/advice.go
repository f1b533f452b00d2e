package render

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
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

// continued starts a second line of a step.
const continued = "\n    "

func nextSteps(s *api.Status, now time.Time) (steps []string) {
	pool := poolArgument(s)
	if s.TakenOver {
		return []string{"Another mount has taken the pool over, and this one can no longer reach its disks. End it: lrcfs unmount " + pool}
	}
	if !s.Quorate {
		steps = append(steps, "Too few disks are present for writing to be safe, so writes fail. Bring disks back."+
			continued+"If they are gone for good, mount or repair the unmounted pool with --degraded.")
	} else if s.CommitError != "" {
		steps = append(steps, "Changes are not reaching the disks: "+strings.ReplaceAll(escape.Message(string(s.CommitError)), "\n", " "))
	}
	for _, disk := range s.Disks {
		if step := diskStep(s, disk); step != "" {
			steps = append(steps, step)
		}
	}
	absent := slices.ContainsFunc(s.Disks, isAbsent)
	switch {
	case s.State == api.Damaged && absent:
		steps = append(steps, "Nothing has been deleted: the files that cannot be read come back if enough disks do.")
	case s.State == api.Damaged:
		steps = append(steps, "Restore the files that cannot be read from a backup, or delete them.")
	case s.State == api.Healthy || s.CommitError != "" && !absent:
	case !absent && slices.ContainsFunc(s.Disks, func(d api.Disk) bool { return d.State == api.DiskOffline }):
	case !absent && s.AutoRepair:
		steps = append(steps, "Some redundancy is missing, and is being restored in the background. At full speed: lrcfs repair "+pool)
	case !absent:
		steps = append(steps, "Some redundancy is missing. To restore it: lrcfs repair "+pool)
	case s.AutoRepair:
		if left := graceLeft(s, now); left > 0 {
			steps = append(steps, fmt.Sprintf("In %s, automatic repair starts to rebuild what it can onto the other disks.", Duration(left)))
		}
	}
	return steps
}

func diskStep(s *api.Status, disk api.Disk) string {
	path, pool := name(disk.Path), poolArgument(s)
	replace := fmt.Sprintf("lrcfs disk replace %s %s NEW", pool, word(disk.Path))
	switch {
	case disk.Emptied:
		return fmt.Sprintf("%s is an empty directory. To rebuild the disk there: lrcfs repair %s", path, pool)
	case disk.State == api.DiskMissing:
		return path + " is missing. Bring it back and it rejoins by itself." + continued + "If it is gone for good: " + replace
	case disk.State == api.DiskOffline:
		return fmt.Sprintf("%s was taken offline. When it is ready: lrcfs disk online %s %s", path, pool, word(disk.Path))
	case disk.State == api.DiskHung:
		return path + " does not answer. Check its cable and the kernel's log." + continued + "If it has failed: " + replace
	case disk.State == api.DiskFailed:
		return path + " cannot be read. Check its cable and the kernel's log, and mount its filesystem again." +
			continued + "If the drive is dead: " + replace
	case disk.State == api.DiskLeaving && s.State == api.Damaged:
		return path + " stays a member while it may hold blocks of the files that cannot be read. Do not empty it."
	case disk.State == api.DiskReadOnly:
		return path + " refuses writes. Check its filesystem." + continued + "If it has failed: " + replace
	case disk.State == api.DiskFull:
		return path + " has no space left. Delete whatever else is on its drive, and it rejoins by itself."
	default:
		return ""
	}
}

func isAbsent(disk api.Disk) bool {
	return disk.State == api.DiskMissing || disk.State == api.DiskHung || disk.State == api.DiskFailed
}

// graceLeft returns how long it is until the first absent disk's grace ends, if it ever does.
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
		return word(s.MountPoint)
	}
	if i := slices.IndexFunc(s.Disks, func(d api.Disk) bool { return d.State == api.DiskOnline }); i >= 0 {
		return word(s.Disks[i].Path)
	}
	return "POOL"
}
