package main

import (
	"encoding/json"
	"fmt"
	"strings"
)

// fioJobs is fio's report, one entry for each process.
type fioJobs []struct {
	Milliseconds float64 `json:"job_runtime"`
	Read, Write  fioSide
	Sync         struct {
		Latency fioLatency `json:"lat_ns"`
	}
}

type fioSide struct {
	Bytes        float64    `json:"io_bytes"`
	Requests     float64    `json:"total_ios"`
	Milliseconds float64    `json:"runtime"`
	Latency      fioLatency `json:"clat_ns"`
}

type fioLatency struct {
	Percentile map[string]float64
}

// fioJob describes a job on one file.
func fioJob(path, format string, args ...any) string {
	return fmt.Sprintf("--name=race --filename=%s --ioengine=psync --fallocate=none %s",
		path, fmt.Sprintf(format, args...))
}

// fio runs jobs at the same time.
func (sh *shell) fio(jobs ...string) fioJobs { return sh.runFio("fio", jobs) }

// fioInHugePages is fio with buffers like lrcfs's own. In small pages, a few direct requests fill a controller's queue.
func (sh *shell) fioInHugePages(jobs ...string) fioJobs {
	return sh.runFio("GLIBC_TUNABLES=glibc.malloc.hugetlb=1 fio --iomem_align=4M", jobs)
}

func (sh *shell) runFio(command string, jobs []string) fioJobs {
	report, err := parseFio(sh.run("%s --output-format=json %s", command, strings.Join(jobs, " ")))
	if err == nil && len(report) != len(jobs) {
		err = fmt.Errorf("fio reported on %d jobs of %d", len(report), len(jobs))
	}
	sh.check(err)
	if err != nil {
		return make(fioJobs, len(jobs))
	}
	return report
}

// parseFio skips the notes that fio prints before its report.
func parseFio(output string) (fioJobs, error) {
	var report struct{ Jobs fioJobs }
	if err := json.Unmarshal([]byte(output[max(strings.Index(output, "{"), 0):]), &report); err != nil {
		return nil, fmt.Errorf("cannot read fio's report: %w", err)
	}
	return report.Jobs, nil
}

// totals runs until the slowest job has ended, its last fsync included.
func (jobs fioJobs) totals() (bytes, requests, seconds float64) {
	for _, job := range jobs {
		side := job.Write
		if side.Bytes == 0 {
			side = job.Read
		}
		bytes, requests = bytes+side.Bytes, requests+side.Requests
		seconds = max(seconds, job.Milliseconds/1000, side.Milliseconds/1000)
	}
	return bytes, requests, max(seconds, 0.001) // fio counts whole milliseconds
}

func (jobs fioJobs) megabytesPerSecond() float64 {
	bytes, _, seconds := jobs.totals()
	return bytes / seconds / 1e6
}

func (jobs fioJobs) requestsPerSecond() float64 {
	_, requests, seconds := jobs.totals()
	return requests / seconds
}

// p99 is in milliseconds.
func (l fioLatency) p99(sh *shell) float64 {
	nanoseconds, found := l.Percentile["99.000000"]
	if !found {
		sh.failf("fio reported no 99th percentile")
	}
	return nanoseconds / 1e6
}
