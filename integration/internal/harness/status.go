package harness

import (
	"fmt"
	"os"
	"slices"
)

// Status is the documented part of lrcfs status --json.
type Status struct {
	State         string       `json:"state"`
	Code          string       `json:"code"`
	Tolerance     int          `json:"tolerance"`
	PID           int          `json:"pid"`
	Disks         []DiskStatus `json:"disks"`
	Index         string       `json:"index"`
	IndexReason   string       `json:"index_reason"`
	DegradedReads uint64       `json:"degraded_reads"`
}

// DiskStatus is one disk of a Status.
type DiskStatus struct {
	ID          string `json:"id"`
	Path        string `json:"path"`
	State       string `json:"state"`
	UsedBytes   int64  `json:"used_bytes"`
	Group       int    `json:"group"`
	Reason      string `json:"reason"`
	WriteErrors int    `json:"write_errors"`
}

var exitCodeOfState = map[string]int{"healthy": 0, "degraded": 3, "damaged": 4}

// StatusOf runs lrcfs status on a mount point or a disk, and checks that its exit code agrees.
func (s *Sandbox) StatusOf(pool string) Status {
	s.t.Helper()
	result := s.Lrcfs("status", "--json", pool)
	var status Status
	result.Decode(&status)
	code, known := exitCodeOfState[status.State]
	if !known {
		s.t.Fatalf("unknown state: %s", result)
	}
	result.Exits(code)
	return status
}

// Status returns the status of the mounted pool.
func (p *Pool) Status() Status {
	p.t.Helper()
	return p.StatusOf(p.Mnt)
}

// AwaitState waits until the mounted pool is healthy, degraded or damaged.
func (p *Pool) AwaitState(state string) (status Status) {
	p.t.Helper()
	p.Await(func() error {
		if status = p.Status(); status.State != state {
			return fmt.Errorf("the pool is not %s: %+v", state, status)
		}
		return nil
	})
	return status
}

// AwaitMissing waits until these disks are missing and all the others are online.
func (p *Pool) AwaitMissing(disks ...int) (status Status) {
	p.t.Helper()
	p.Await(func() error {
		status = p.Status()
		for i, path := range p.Disks {
			want := "online"
			if slices.Contains(disks, i) {
				want = "missing"
			}
			if status.Disk(path).State != want {
				return fmt.Errorf("%s is not %s: %+v", path, want, status)
			}
		}
		return nil
	})
	return status
}

// Disk returns the disk at a path, or the zero DiskStatus.
func (s Status) Disk(path string) DiskStatus {
	for _, disk := range s.Disks {
		if disk.Path == path {
			return disk
		}
	}
	return DiskStatus{}
}

// Adopt puts the daemon that lrcfs left in the background at a mount point under the sandbox's
// deadline and clean-up, and returns it.
func (s *Sandbox) Adopt(mountPoint string) *os.Process {
	s.t.Helper()
	pid := s.StatusOf(mountPoint).PID
	if pid <= 0 {
		s.t.Fatalf("the status of %s has no pid", mountPoint)
	}
	daemon, err := os.FindProcess(pid)
	s.Must(err)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.daemons = append(s.daemons, daemon)
	return daemon
}

// AwaitDisk waits until status shows a disk in the given state.
func (p *Pool) AwaitDisk(disk int, state string) (status DiskStatus) {
	p.t.Helper()
	p.Await(func() error {
		if status = p.Status().Disk(p.Disks[disk]); status.State != state {
			return fmt.Errorf("the disk is not %s: %+v", state, status)
		}
		return nil
	})
	return status
}
