package main

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func describeMachine() string {
	kernel, _ := os.ReadFile("/proc/sys/kernel/osrelease") // the description does without
	return fmt.Sprintf("%d cores of %s, %.0f GiB of memory, Linux %s, %s",
		runtime.NumCPU(), procText("/proc/cpuinfo", "model name"),
		procNumber("/proc/meminfo", "MemTotal")/(1<<20), strings.TrimSpace(string(kernel)), runtime.Version())
}

// procText finds a line "key: value". A process that has ended has none.
func procText(path, key string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == key {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func procNumber(path, key string) float64 {
	n, _ := strconv.ParseFloat(strings.TrimSuffix(procText(path, key), " kB"), 64)
	return n
}

// sumColumns adds up some of the words at the start of a file.
func sumColumns(sh *shell, path string, columns ...int) (sum float64) {
	text, err := os.ReadFile(path)
	sh.check(err)
	if err != nil {
		return 0
	}
	words := strings.Fields(string(text))
	for _, column := range columns {
		n, err := strconv.ParseFloat(words[column], 64)
		sh.check(err)
		sum += n
	}
	return sum
}

// busySeconds is the CPU time of the whole machine, so that work in the kernel's threads counts too.
func busySeconds(sh *shell) float64 {
	const user, nice, system, irq, softirq, ticksPerSecond = 1, 2, 3, 6, 7, 100
	return sumColumns(sh, "/proc/stat", user, nice, system, irq, softirq) / ticksPerSecond
}

// deviceBytesRead is all that has been read from the block device under dir.
func deviceBytesRead(sh *shell, dir string) float64 {
	const sectorsRead, sectorSize = 2, 512
	var stat unix.Stat_t
	sh.check(unix.Stat(dir, &stat))
	if unix.Major(stat.Dev) == 0 {
		sh.failf("%s has no block device whose reads can be counted: give --dir a place on ext4 or XFS", dir)
	}
	path := fmt.Sprintf("/sys/dev/block/%d:%d/stat", unix.Major(stat.Dev), unix.Minor(stat.Dev))
	return sectorSize * sumColumns(sh, path, sectorsRead)
}

// processes are directories in /proc.
type processes []string

// processesWith finds those that have text in one of their files, such as cmdline.
func processesWith(file, text string) (found processes) {
	all, _ := filepath.Glob("/proc/[0-9]*") // the pattern is sound
	for _, dir := range all {
		content, err := os.ReadFile(filepath.Join(dir, file))
		if err == nil && strings.Contains(string(content), text) {
			found = append(found, dir)
		}
	}
	return found
}

func (p processes) sum(file, key string) (sum float64) {
	for _, dir := range p {
		sum += procNumber(filepath.Join(dir, file), key)
	}
	return sum
}

func (p processes) residentMB() float64 { return p.sum("status", "VmRSS") * 1024 / 1e6 }
func (p processes) peakMB() float64     { return p.sum("status", "VmHWM") * 1024 / 1e6 }
func (p processes) bytesRead() float64  { return p.sum("io", "read_bytes") }

// refuseIfRunning keeps a peer's commands, which use one socket for the whole machine, from another's daemon.
func refuseIfRunning(sh *shell, daemon string) {
	for _, dir := range processesWith("comm", daemon+"\n") {
		if !strings.HasPrefix(procText(dir+"/status", "State"), "Z") {
			sh.failf("%s is running already (process %s): stop it, or leave it out of --targets",
				daemon, filepath.Base(dir))
		}
	}
}
