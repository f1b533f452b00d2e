package main

import "fmt"

// raceSolo runs one program at a time. Every write ends in a sync, and every read starts cold.
func (s *session) raceSolo(t *target, small tree, f figures) {
	big := t.path("big")
	stream := func(direction string) (rate, cpuPerGB float64) {
		before := busySeconds(t.shell)
		rate = t.fio(streamJob(big, direction, s.size)).megabytesPerSecond()
		return rate, (busySeconds(t.shell) - before) / (s.size.bytes() / 1e9)
	}
	t.cold()
	f["seq-write"], f["write-cpu"] = stream("write")
	t.cold()
	f["space"] = t.usedBytes() / s.size.bytes()
	f["seq-read"], f["read-cpu"] = stream("read")
	if s.wants("rand-read") {
		t.cold()
		f["rand-read"] = t.fio(s.randomReadJob(big, s.size)).requestsPerSecond()
	}
	if s.wants("rand-write") {
		image := t.path("image")
		t.fio(streamJob(image, "write", 128))
		f["rand-write"] = t.fio(s.smallJob(image) + " --rw=randwrite --size=128M --end_fsync=1").requestsPerSecond()
	}
	if s.wants("fsync") {
		f["fsync"] = t.fio(s.fsyncJob(t.path("log"))).requestsPerSecond()
	}
	if s.wants("untar", "walk", "read-tree", "remove") {
		f["untar"] = small.entries / small.unpack(t)
		t.cold()
		f["walk"] = small.entries / t.timed("find %s/src -size +1000G", t.mnt)
		t.cold()
		f["read-tree"] = small.entries / seconds(func() {
			if read := t.number("tar -C %s -cf - src | wc -c", t.mnt); read < small.bytes {
				t.failf("tar read %.0f bytes of %.0f", read, small.bytes)
			}
		})
		f["remove"] = small.entries / t.timed("rm -r %s/src && %s", t.mnt, t.settle())
	}
	if fs, degrades := t.fs.(degrader); degrades && s.wants("degraded-read") {
		t.cold(fs.loseDisk)
		f["degraded-read"], _ = stream("read")
	}
}

func streamJob(path, direction string, size mebibytes) string {
	return fioJob(path, "--rw=%s --bs=1M --size=%dM --end_fsync=1", direction, size)
}

func (s *session) smallJob(path string) string {
	return fioJob(path, "--bs=4k --runtime=%.0f", s.runtime.Seconds())
}

func (s *session) randomReadJob(path string, size mebibytes) string {
	return fmt.Sprintf("%s --rw=randread --size=%dM", s.smallJob(path), size)
}

func (s *session) fsyncJob(path string) string {
	return s.smallJob(path) + " --rw=write --size=128M --fsync=1 --create_on_open=1"
}
