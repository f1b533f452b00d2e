package metrics

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// A Source is an open pool.
type Source interface {
	Overview() (*api.Status, error)
	Settings() settings.Settings
}

// collector asks the pool at each scrape, so an unscraped pool does nothing for its metrics.
type collector struct{ source Source }

// Describe describes nothing, as disks and tasks come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	status, err := c.source.Overview()
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	pool := series{out: out}.with("pool", status.Pool).with("mount_point", string(status.MountPoint))
	collectHealth(pool, status)
	collectMaintenance(pool, status, c.source.Settings())
	for _, disk := range status.Disks {
		collectDisk(pool.with("disk", disk.ID).with("path", string(disk.Path)), disk)
	}
}

func collectHealth(pool series, s *api.Status) {
	pool.with("code", s.Code).gauge("info", "Always 1. The label is the code of new data.", 1)
	pool.oneOf("state", "1 for the state that the pool is in.", s.State, health.Healthy, health.Degraded, health.Damaged)
	pool.gauge("tolerance_disks", "How many more disks can be lost now, whichever they are.", float64(s.Tolerance))
	pool.gauge("full_tolerance_disks",
		"How many disks the code can lose when nothing is missing.", float64(s.FullTolerance))
	pool.gauge("tolerance_domains",
		"How many more fault domains can be lost now, whichever they are.", float64(s.DomainTolerance))
	pool.gauge("quorate", "1 if enough disks are present for writing.", boolValue(s.Quorate))
	pool.gauge("size_bytes", "Room for files in all, without parity.", float64(s.TotalBytes))
	pool.gauge("free_bytes", "Room for further files.", float64(s.FreeBytes))
	pool.counter("degraded_reads_total", "Reads that were decoded from parity, since mounting.", s.DegradedReads)
	pool.gauge("damaged_segments", "Segments in which some file's data cannot be read.", float64(s.DamagedSegments))
}

func collectMaintenance(pool series, s *api.Status, inForce settings.Settings) {
	pool.gauge("repair_backlog_segments",
		"Readable segments that lack a fragment, or have a damaged one.", float64(s.WeakSegments))
	pool.gauge("weak_metadata", "1 if the metadata has fewer good copies than it should.", boolValue(s.WeakMetadata))
	pool.gauge("scrub_age_seconds",
		"Time since a scrub last finished, or else since the pool was made.", time.Since(s.LastScrub).Seconds())
	if inForce.ScrubInterval != settings.Never {
		pool.gauge("scrub_interval_seconds",
			"The setting scrub-interval. Absent if that is never.", inForce.ScrubInterval.Seconds())
	}
	if inForce.NearlyFull > 0 {
		pool.gauge("nearly_full_ratio",
			"The setting nearly-full. Absent if that is never.", float64(inForce.NearlyFull)/100)
	}
	if s.Running != nil {
		task := pool.with("task", s.Running.Task)
		task.gauge("task_done_bytes", "How far the running task has come.", float64(s.Running.Done))
		task.gauge("task_size_bytes", "How far the running task has to go in all.", float64(s.Running.Total))
	}
}

var diskStates = []string{
	health.DiskOnline, health.DiskOffline, health.DiskMissing, health.DiskHung, health.DiskFailed,
	health.DiskReadOnly, health.DiskFull, health.DiskReturned, health.DiskLeaving,
}

func collectDisk(disk series, d api.Disk) {
	for _, state := range diskStates {
		// A failed disk also counts as missing, so that an alert rule for "missing" covers both states.
		isIn := state == d.State || (state == health.DiskMissing && d.State == health.DiskFailed)
		disk.with("state", state).gauge("disk_state",
			"1 for the state that the disk is in. A failed disk is also missing.", boolValue(isIn))
	}
	disk.gauge("disk_used_bytes", "What the pool keeps on the disk.", float64(d.UsedBytes))
	disk.gauge("disk_free_bytes", "What more the pool may put on the disk.", float64(d.FreeBytes))
	errorCounts := map[string]uint64{"read": d.ReadErrors, "write": d.WriteErrors, "checksum": d.ChecksumErrors}
	for kind, count := range errorCounts {
		disk.with("kind", kind).counter("disk_errors_total", "Failures since the disk joined the pool.", count)
	}
	disk.gauge("disk_read_latency_seconds",
		"Moving average of how long a small read takes. 0 before the first.", d.LatencySeconds)
}

// series emits metrics that share labels.
type series struct {
	out           chan<- prometheus.Metric
	names, values []string
}

// with adds a label. The value is escaped, as a label must be UTF-8 and a path need not be.
func (s series) with(name, value string) series {
	return series{s.out, append(slices.Clip(s.names), name), append(slices.Clip(s.values), escape.Name(value))}
}

func (s series) gauge(name, help string, value float64) {
	s.emit(prometheus.GaugeValue, name, help, value)
}

func (s series) counter(name, help string, value uint64) {
	s.emit(prometheus.CounterValue, name, help, float64(value))
}

// oneOf emits 1 for the current state, and 0 for each of the other usual states.
func (s series) oneOf(name, help, current string, usual ...string) {
	s.with("state", current).gauge(name, help, 1)
	for _, state := range usual {
		if state != current {
			s.with("state", state).gauge(name, help, 0)
		}
	}
}

func (s series) emit(kind prometheus.ValueType, name, help string, value float64) {
	description := prometheus.NewDesc("lrcfs_"+name, help, s.names, nil)
	s.out <- prometheus.MustNewConstMetric(description, kind, value, s.values...)
}

func boolValue(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
