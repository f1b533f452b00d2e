package main

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
)

const snapraidParities = 3

// snapraid has seven disks of whole files and three of parity: it survives any three.
// It wants a device for each disk, so each is ext4 on a loop device. It has no mount
// of its own: files are written to a plain directory, and protect takes them from there.
type snapraid struct {
	*site
	loops     []string
	protected float64 // files on the disk that will be lost
}

func (s *snapraid) dataDisks() []string { return s.disks[:len(s.disks)-snapraidParities] }
func (s *snapraid) command() string     { return "snapraid -q -c " + s.root + "/snapraid.conf" }

// format leaves no work for the kernel to do later, in the background.
func (s *snapraid) format(loop string) {
	s.run("mkfs.ext4 -qF -m 0 -E lazy_itable_init=0,lazy_journal_init=0 %s", loop)
}

func (s *snapraid) create() {
	s.makeDirs()
	var config strings.Builder
	for i, disk := range s.disks {
		loop := s.attach(disk + ".img")
		if loop == "" {
			return
		}
		s.loops = append(s.loops, loop)
		s.format(loop)
		if parity := i - len(s.dataDisks()); parity >= 0 {
			fmt.Fprintf(&config, "%d-parity %[2]s/parity\ncontent %[2]s/content\n", parity+1, disk)
		} else {
			fmt.Fprintf(&config, "data d%d %s\n", i, disk)
		}
	}
	fmt.Fprintf(&config, "content %s/content\nexclude /lost+found/\n", s.root)
	s.check(os.WriteFile(s.root+"/snapraid.conf", []byte(config.String()), 0o644))
}

func (s *snapraid) mount() {
	for i, loop := range s.loops {
		s.run("mount %s %s", loop, s.disks[i])
	}
}

func (s *snapraid) unmount() { s.run("umount %s", s.paths()) }

// protect puts each file on the emptiest disk, and computes the parity.
func (s *snapraid) protect() {
	disks := s.dataDisks()
	names, used := make([][]byte, len(disks)), make([]int64, len(disks))
	s.check(fs.WalkDir(os.DirFS(s.mnt), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			i := slices.Index(used, slices.Min(used))
			names[i], used[i] = append(names[i], name+"\x00"...), used[i]+info.Size()
		}
		return err
	}))
	for i, disk := range disks {
		s.check(os.WriteFile(s.root+"/names", names[i], 0o644))
		s.run("cd %s && xargs -0ra %s/names cp -a --parents -t %s", s.mnt, s.root, disk)
	}
	s.protected = s.filesOnLostDisk()
	s.removeTree(s.mnt)
	s.run("%s sync", s.command())
}

func (s *snapraid) loseDisk() { s.format(s.loops[lostDisk]) }
func (s *snapraid) scrub()    { s.run("%s -p full scrub", s.command()) }

func (s *snapraid) rebuild() {
	s.run("%s -d d%d fix", s.command(), lostDisk)
	if found := s.filesOnLostDisk(); found != s.protected {
		s.failf("snapraid restored %.0f files of %.0f", found, s.protected)
	}
}

func (s *snapraid) filesOnLostDisk() float64 {
	return s.number("find %s -type f -printf x | wc -c", s.disks[lostDisk])
}

func (s *snapraid) destroy(sh *shell) {
	for i, loop := range s.loops {
		_, _ = sh.try("umount -l %s; losetup -d %s", s.disks[i], loop)
	}
}
