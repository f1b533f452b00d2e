package main

import "fmt"

const concurrentJobs = 8

// raceConcurrent runs several programs at once.
func (s *session) raceConcurrent(t *target, f figures) {
	share := s.size / concurrentJobs
	streams := func(direction string) float64 {
		jobs := make([]string, concurrentJobs)
		for i := range jobs {
			jobs[i] = streamJob(t.path(fmt.Sprint("part", i)), direction, share)
		}
		t.cold()
		return t.fio(jobs...).megabytesPerSecond()
	}
	f["8-writers"] = streams("write")
	if s.wants("8-readers") {
		f["8-readers"] = streams("read")
	}

	// The writer syncs now and then, or in some filesystems it would only fill memory.
	beside := func(job, file string) fioJobs {
		t.cold()
		const writer = "--rw=write --bs=1M --size=%dM --fsync=64 --create_on_open=1 --time_based --runtime=%.0f"
		return t.fio(job, fioJob(t.path(file), writer, s.size, s.runtime.Seconds()))
	}
	if s.wants("read-p99") {
		f["read-p99"] = beside(s.randomReadJob(t.path("part0"), share), "stream0")[0].Read.Latency.p99(t.shell)
	}
	if s.wants("fsync-p99") {
		f["fsync-p99"] = beside(s.fsyncJob(t.path("log")), "stream1")[0].Sync.Latency.p99(t.shell)
	}
}
