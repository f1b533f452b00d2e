package render

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

// Status prints a pool's state, its disks grouped as the code groups them, and what to do.
func Status(w io.Writer, s *api.Status, now time.Time) {
	status(w, s, maintenance(s, now), now)
}

func status(w io.Writer, s *api.Status, maintenance string, now time.Time) {
	table := newTable(w)
	row := func(label, text string) { fmt.Fprintf(table, "%s\t%s\n", label, text) }
	row("state", Summary(s))
	row("code", s.Code)
	if 1 < s.Domains && s.Domains < len(s.Disks) {
		row("domains", fmt.Sprintf("%d fault domains, of which any %d can be lost", s.Domains, s.DomainTolerance))
	}
	row("space", fmt.Sprintf("%s free of %s", Bytes(s.FreeBytes), Bytes(s.TotalBytes)))
	row("pool", s.Pool)
	row("mounted", mounted(s.Mount))
	if s.IndexReason != "" {
		row("index", name(s.Index)+"; "+oneLine(s.IndexReason))
	} else if s.Index != "" && s.PID != 0 {
		row("index", name(s.Index))
	}
	if s.Log != "" {
		row("log", name(s.Log))
	}
	if s.Metrics != "" {
		row("metrics", s.Metrics)
	}
	if maintenance != "" {
		row("upkeep", maintenance)
	}
	if s.DegradedReads > 0 {
		row("reads", fmt.Sprintf("%d decoded from parity since mounting", s.DegradedReads))
	}
	table.flush()

	fmt.Fprintln(w)
	Disks(w, s.Disks, now)
	damagedFiles(w, s.DamagedFiles)
	Advice(w, s, now)
}

// Summary returns a pool's state in one line.
func Summary(s *api.Status) string {
	online := 0
	for _, disk := range s.Disks {
		if disk.State == health.DiskOnline {
			online++
		}
	}
	text := fmt.Sprintf("%s: %d of %d disks online; ", s.State, online, len(s.Disks))
	switch {
	case s.State == health.Damaged:
		return text + Count(len(s.DamagedFiles), "file") + " cannot be read"
	case s.State == health.Healthy:
		return text + Survives(s.Tolerance)
	case s.Tolerance > 0:
		return text + fmt.Sprintf("everything is readable, and any %d more can be lost", s.Tolerance)
	default:
		return text + "everything is readable, but the next loss may destroy data"
	}
}

func mounted(m api.Mount) string {
	switch {
	case m.PID == 0:
		return "no"
	case m.ReadOnly:
		return fmt.Sprintf("read-only at %s (process %d)", name(m.MountPoint), m.PID)
	default:
		return fmt.Sprintf("at %s (process %d)", name(m.MountPoint), m.PID)
	}
}

func maintenance(s *api.Status, now time.Time) string {
	switch {
	case s.Running != nil:
		return fmt.Sprintf("%s running: %s of %s", s.Running.Task, Bytes(s.Running.Done), Bytes(s.Running.Total))
	case s.PID == 0:
		return ""
	case !s.AutoRepair:
		return "automatic repair and scrub are off"
	case s.NextScrub.IsZero():
		return "automatic repair is on; automatic scrub is off"
	case s.NextScrub.After(now):
		return "automatic repair is on; next scrub in " + Duration(s.NextScrub.Sub(now))
	default:
		return "automatic repair is on; a scrub is due"
	}
}

// Disks prints a line for each disk, under the name of its group.
func Disks(w io.Writer, disks []api.Disk, now time.Time) {
	disks = slices.Clone(disks)
	slices.SortStableFunc(disks, func(a, b api.Disk) int { return compareRoles(a.Role, b.Role) })
	grouped := slices.ContainsFunc(disks, func(d api.Disk) bool { return d.Group >= 0 })

	table := newTable(w)
	fmt.Fprintln(table, "ROLE\tDISK\tSTATE\tUSED\tFREE\t")
	previous := ""
	for _, disk := range disks {
		role := roleName(disk.Role, grouped)
		heading := role
		if role == previous {
			heading = ""
		}
		previous = role
		state, free := strings.ToUpper(disk.State), "-"
		if disk.State == health.DiskOnline {
			state, free = disk.State, Bytes(disk.FreeBytes)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n",
			heading, name(disk.Path), state, Bytes(disk.UsedBytes), free, remarks(disk, now))
	}
	table.flush()
}

// compareRoles orders local groups first, and data before parity within each.
func compareRoles(a, b api.Role) int {
	place := func(r api.Role) int {
		group := r.Group
		if group < 0 {
			group = math.MaxInt16
		}
		if r.Parity {
			return 2*group + 1
		}
		return 2 * group
	}
	return cmp.Compare(place(a), place(b))
}

// roleName names a role. Grouped says whether the code has local groups.
func roleName(role api.Role, grouped bool) string {
	kind := "data"
	if role.Parity {
		kind = "parity"
	}
	switch {
	case role.Group >= 0:
		return fmt.Sprintf("group %d %s", role.Group+1, kind)
	case grouped && role.Parity:
		return "global parity"
	default:
		return kind
	}
}

func remarks(disk api.Disk, now time.Time) string {
	var parts []string
	if disk.FaultDomain != "" {
		parts = append(parts, "fault domain "+name(escape.String(disk.FaultDomain)))
	}
	if disk.UpgradeDomain != "" {
		parts = append(parts, "upgrade domain "+name(escape.String(disk.UpgradeDomain)))
	}
	if disk.Fast {
		parts = append(parts, "fast")
	}
	if disk.Reason != "" {
		parts = append(parts, oneLine(disk.Reason))
	}
	age := now.Sub(disk.Since)
	if disk.State != health.DiskOnline && !disk.Since.IsZero() && age >= time.Second {
		parts = append(parts, "for "+Duration(age))
	}
	count := func(n uint64, noun string) {
		if n > 0 {
			parts = append(parts, Count(int(n), noun))
		}
	}
	count(disk.ReadErrors, "read error")
	count(disk.WriteErrors, "write error")
	count(disk.ChecksumErrors, "checksum error")
	return strings.Join(parts, "; ")
}

func damagedFiles(w io.Writer, files []escape.String) {
	if len(files) > 0 {
		fmt.Fprintf(w, "\n%s cannot be read in full:\n", Count(len(files), "file"))
	}
	for _, file := range files {
		fmt.Fprintf(w, "  %s\n", name(file))
	}
}
