package main

import (
	"slices"
	"strings"
)

// attach puts a loop device on an image. Direct I/O keeps its blocks from being cached twice.
func (s *site) attach(image string) string {
	return s.run("truncate -s 8G %[1]s && losetup -f --show --direct-io=on %[1]s", image)
}

// btrfs is raid6 with raid1c3 metadata, in the kernel: it survives any two disks.
type btrfs struct {
	*site
	options string
	loops   []string
}

const forgetLoop = "btrfs device scan --forget %[1]s; losetup -d %[1]s"

func (b *btrfs) add(image string) string {
	loop := b.attach(image)
	if loop != "" {
		b.loops = append(b.loops, loop)
	}
	return loop
}

func (b *btrfs) create() {
	for _, disk := range b.disks {
		b.add(disk)
	}
	b.run("mkfs.btrfs -q -d raid6 -m raid1c3 %s", strings.Join(b.loops, " "))
}

func (b *btrfs) mount() {
	if b.ok() {
		b.run("mount -t btrfs -o %s,device=%s %s %s", b.options, strings.Join(b.loops, ",device="), b.loops[0], b.mnt)
	}
}

func (b *btrfs) unmount() { b.run("umount %s", b.mnt) }

func (b *btrfs) loseDisk() {
	b.run(forgetLoop, b.loops[lostDisk])
	if b.ok() {
		b.loops, b.options = slices.Delete(b.loops, lostDisk, lostDisk+1), "degraded"
	}
}

func (b *btrfs) scrub() { b.run("btrfs scrub start -B %s", b.mnt) }

func (b *btrfs) rebuild() {
	const deviceID = lostDisk + 1
	b.run("btrfs replace start -B %d %s %s", deviceID, b.add(b.root+"/new"), b.mnt)
	b.run("btrfs replace status -1 %s | grep 'finished.* 0 write errs, 0 uncorr'", b.mnt)
}

func (b *btrfs) destroy(sh *shell) {
	_, _ = sh.try("umount -l %s", b.mnt)
	for _, loop := range b.loops {
		_, _ = sh.try(forgetLoop, loop)
	}
}
