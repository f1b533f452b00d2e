# For `promtool test rules`. Each rule is quiet at first, and then fires.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'lrcfs_state{mount_point="/p",state="damaged"}', values: 0 1}
      - {series: 'lrcfs_state{mount_point="/p",state="degraded"}', values: 1 0}
    alert_rule_test:
      - {alertname: LrcfsFilesUnreadable, eval_time: 0m}
      - alertname: LrcfsFilesUnreadable
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, mount_point: /p, state: damaged}
            exp_annotations:
              summary: Some files in /p cannot be read. lrcfs status lists them.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_quorate{mount_point="/p"}', values: 1 0}
    alert_rule_test:
      - {alertname: LrcfsNotWritable, eval_time: 0m}
      - alertname: LrcfsNotWritable
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, mount_point: /p}
            exp_annotations:
              summary: Too few disks of /p are present, so writes fail.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_tolerance_disks{mount_point="/p"}', values: 1 0 0}
    alert_rule_test:
      - {alertname: LrcfsNoRedundancy, eval_time: 1m}
      - alertname: LrcfsNoRedundancy
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, mount_point: /p}
            exp_annotations:
              summary: The next disk that /p loses may destroy data.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_disk_state{mount_point="/p",path="/a",state="hung"}', values: 0 1 1}
      - {series: 'lrcfs_disk_state{mount_point="/p",path="/b",state="leaving"}', values: 1 1 1}
      - {series: 'lrcfs_disk_state{mount_point="/p",path="/c",state="failed"}', values: 0 1 1}
      - {series: 'lrcfs_disk_state{mount_point="/p",path="/c",state="missing"}', values: 0 1 1}
      - {series: 'lrcfs_disk_state{mount_point="/p",path="/d",state="failed"}', values: 0 0 0}
      - {series: 'lrcfs_disk_state{mount_point="/p",path="/d",state="missing"}', values: 0 1 1}
    alert_rule_test:
      - {alertname: LrcfsDiskLost, eval_time: 1m}
      - alertname: LrcfsDiskLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, mount_point: /p, path: /a, state: hung}
            exp_annotations:
              summary: Disk /a of /p is hung.
          - exp_labels: {severity: warning, mount_point: /p, path: /c, state: failed}
            exp_annotations:
              summary: Disk /c of /p is failed.
          - exp_labels: {severity: warning, mount_point: /p, path: /d, state: missing}
            exp_annotations:
              summary: Disk /d of /p is missing.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_disk_errors_total{path="/a",kind="read"}', values: 5 5 6}
    alert_rule_test:
      - {alertname: LrcfsDiskErrors, eval_time: 1m}
      - alertname: LrcfsDiskErrors
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, path: /a, kind: read}
            exp_annotations:
              summary: Disk /a has had read errors in the last hour.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_disk_read_latency_seconds{pool="1",path="/a"}', values: 0.3+0x40}
      - {series: 'lrcfs_disk_read_latency_seconds{pool="1",path="/b"}', values: 0.01+0x40}
      - {series: 'lrcfs_disk_read_latency_seconds{pool="2",path="/c"}', values: 0.3+0x40}
      - {series: 'lrcfs_disk_read_latency_seconds{pool="2",path="/unread"}', values: 0+0x40}
    alert_rule_test:
      - {alertname: LrcfsDiskSlow, eval_time: 29m}
      - alertname: LrcfsDiskSlow
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, pool: "1", path: /a}
            exp_annotations:
              summary: Disk /a is much slower than others of its pool.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_repair_backlog_segments{mount_point="/p"}', values: 7+0x400}
      - {series: 'lrcfs_repair_backlog_segments{mount_point="/advancing"}', values: 900-1x400}
    alert_rule_test:
      - {alertname: LrcfsRepairStalled, eval_time: 5h}
      - alertname: LrcfsRepairStalled
        eval_time: 6h30m
        exp_alerts:
          - exp_labels: {severity: warning, mount_point: /p}
            exp_annotations:
              summary: Repair of /p has not advanced in six hours. lrcfs status says what it needs.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_scrub_age_seconds{mount_point="/p"}', values: 3000000 3200000}
      - {series: 'lrcfs_scrub_interval_seconds{mount_point="/p"}', values: 2592000 2592000}
    alert_rule_test:
      - {alertname: LrcfsScrubOverdue, eval_time: 0m}
      - alertname: LrcfsScrubOverdue
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, mount_point: /p}
            exp_annotations:
              summary: The scrub of /p is more than a week late.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_free_bytes{mount_point="/p"}', values: 11 5+0x9}
      - {series: 'lrcfs_size_bytes{mount_point="/p"}', values: 100+0x10}
      - {series: 'lrcfs_nearly_full_ratio{mount_point="/p"}', values: 0.9+0x10}
      - {series: 'lrcfs_tolerance_disks{mount_point="/p"}', values: 1+0x10}
    alert_rule_test:
      - {alertname: LrcfsNearlyFull, eval_time: 5m}
      - alertname: LrcfsNearlyFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, mount_point: /p}
            exp_annotations:
              summary: /p is 95% full.

  - interval: 1m
    input_series:
      - {series: 'lrcfs_info{job="j",instance="nas"}', values: 1 stale}
      - {series: 'up{job="j",instance="nas"}', values: 1 0+0x9}
      - {series: 'up{job="j",instance="other"}', values: 0+0x10}
    alert_rule_test:
      - {alertname: LrcfsDown, eval_time: 5m}
      - alertname: LrcfsDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: j, instance: nas}
            exp_annotations:
              summary: The pool at nas is no longer mounted, or does not answer.
