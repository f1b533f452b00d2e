# Prometheus alert rules for lrcfs. List this file under rule_files.
groups:
  - name: lrcfs
    rules:
      - alert: LrcfsFilesUnreadable
        expr: lrcfs_state{state="damaged"} == 1
        labels: {severity: critical}
        annotations:
          summary: Some files in {{ $labels.mount_point }} cannot be read. lrcfs status lists them.

      - alert: LrcfsNotWritable
        expr: lrcfs_quorate == 0
        labels: {severity: critical}
        annotations:
          summary: Too few disks of {{ $labels.mount_point }} are present, so writes fail.

      - alert: LrcfsNoRedundancy
        expr: lrcfs_tolerance_disks == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The next disk that {{ $labels.mount_point }} loses may destroy data.

      - alert: LrcfsDiskLost
        # A failed disk is also missing, and is reported once.
        expr: |
          lrcfs_disk_state{state=~"failed|hung|read-only|full"} == 1
          or ignoring (state) lrcfs_disk_state{state="missing"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Disk {{ $labels.path }} of {{ $labels.mount_point }} is {{ $labels.state }}.

      - alert: LrcfsDiskErrors
        expr: increase(lrcfs_disk_errors_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Disk {{ $labels.path }} has had {{ $labels.kind }} errors in the last hour.

      - alert: LrcfsDiskSlow
        expr: |
          lrcfs_disk_read_latency_seconds > 0.1
          and lrcfs_disk_read_latency_seconds > on (instance, pool) group_left
            5 * min by (instance, pool) (lrcfs_disk_read_latency_seconds > 0)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Disk {{ $labels.path }} is much slower than others of its pool.

      - alert: LrcfsRepairStalled
        expr: |
          (min_over_time(lrcfs_repair_backlog_segments[6h]) > 0 and lrcfs_repair_backlog_segments >= lrcfs_repair_backlog_segments offset 6h)
          or (min_over_time(lrcfs_weak_metadata[6h]) == 1 and lrcfs_weak_metadata offset 6h == 1)
        labels: {severity: warning}
        annotations:
          summary: Repair of {{ $labels.mount_point }} has not advanced in six hours. lrcfs status says what it needs.

      - alert: LrcfsScrubOverdue
        expr: lrcfs_scrub_age_seconds > lrcfs_scrub_interval_seconds + 7 * 86400
        labels: {severity: warning}
        annotations:
          summary: The scrub of {{ $labels.mount_point }} is more than a week late.

      - alert: LrcfsNearlyFull
        expr: 1 - lrcfs_free_bytes / lrcfs_size_bytes >= lrcfs_nearly_full_ratio and lrcfs_tolerance_disks > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.mount_point }} is {{ $value | humanizePercentage }} full."

      - alert: LrcfsDown
        expr: up == 0 and on (job, instance) last_over_time(lrcfs_info[1d])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The pool at {{ $labels.instance }} is no longer mounted, or does not answer.
