package harness

import (
	"fmt"
	"strconv"
	"strings"
)

// Report is the documented part of what scrub, repair and disk replace print with --json.
type Report struct {
	BytesChecked   int64    `json:"bytes_checked"`
	ErrorsFound    int      `json:"errors_found"`
	ErrorsRepaired int      `json:"errors_repaired"`
	BytesRead      int64    `json:"bytes_read"`
	BytesWritten   int64    `json:"bytes_written"`
	DamagedFiles   []string `json:"damaged_files"`
}

// Report runs an lrcfs command with --json. It must exit with the given code.
func (s *Sandbox) Report(exit int, args ...string) (report Report) {
	s.t.Helper()
	s.Lrcfs(append(args, "--json")...).Exits(exit).Decode(&report)
	return report
}

// Seal seals what has been written to the mounted pool.
func (p *Pool) Seal() {
	p.t.Helper()
	p.Lrcfs("seal", p.Mnt).Exits(0)
}

// ScrubsClean ends the test unless a scrub of the pool at a path finds it healthy and faultless.
func (s *Sandbox) ScrubsClean(pool string) Report {
	s.t.Helper()
	report := s.Report(0, "scrub", pool)
	if report.ErrorsFound != 0 || len(report.DamagedFiles) != 0 {
		s.t.Fatalf("the scrub is not clean: %+v", report)
	}
	return report
}

// BytesRead returns the kernel's count of what the process has read, from any kind of file.
func (p *Process) BytesRead() int64 {
	p.sandbox.t.Helper()
	return p.counter("io", "rchar:")
}

// StorageIO returns the kernel's counts of the bytes that the process has had read from and written to storage.
func (p *Process) StorageIO() (read, written int64) {
	p.sandbox.t.Helper()
	return p.counter("io", "read_bytes:"), p.counter("io", "write_bytes:")
}

// PeakMemory returns the most bytes that the process has had resident.
func (p *Process) PeakMemory() int64 {
	p.sandbox.t.Helper()
	return p.counter("status", "VmHWM:") * KiB
}

func (p *Process) counter(file, name string) int64 {
	p.sandbox.t.Helper()
	text := readLog(fmt.Sprintf("/proc/%d/%s", p.PID(), file))
	_, rest, found := strings.Cut(text, name)
	if !found {
		p.sandbox.t.Fatalf("no %s for %s: %s", name, p, text)
	}
	value, err := strconv.ParseInt(strings.Fields(rest)[0], 10, 64)
	p.sandbox.Must(err)
	return value
}

// Threads counts the process's threads.
func (p *Process) Threads() int64 {
	p.sandbox.t.Helper()
	return p.counter("status", "Threads:")
}
