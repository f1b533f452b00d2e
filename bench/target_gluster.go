package main

import (
	"fmt"
	"path/filepath"
	"strings"
)

// glusterHost is an address for documentation, which only gluster's own network namespace has.
const glusterHost = "192.0.2.1"

// gluster is GlusterFS disperse 7+3 through FUSE: it survives any three disks.
type gluster struct {
	*site
	namespace string // once it exists
}

func (g *gluster) inside() string { return "nsenter --net=/run/netns/" + g.namespace }

func (g *gluster) cli(format string, args ...any) string {
	return g.inside() + " gluster --mode=script " + fmt.Sprintf(format, args...)
}

func (g *gluster) create() {
	refuseIfRunning(g.shell, "glusterd")
	g.makeDirs()
	g.run("ip netns add %s", filepath.Base(g.root))
	if !g.ok() {
		return
	}
	g.namespace = filepath.Base(g.root)
	for _, step := range []string{
		"link set lo up", "link add name v0 type veth peer name v1", "addr add " + glusterHost + "/24 dev v0",
		"link set v0 up", "link set v1 up",
	} {
		g.run("ip -n %s %s", g.namespace, step)
	}
	g.run("%[1]s glusterd -p %[2]s/glusterd.pid --xlator-option management.working-directory=%[2]s/glusterd",
		g.inside(), g.root)
	g.await("%s", g.cli("peer status"))
	bricks := glusterHost + ":" + strings.Join(g.disks, " "+glusterHost+":")
	g.run("%s", g.cli("volume create race disperse %d redundancy 3 %s force", len(g.disks), bricks))
	g.run("%s", g.cli("volume start race"))
}

func (g *gluster) mount() {
	g.run("%s glusterfs --volfile-server=%s --volfile-id=race %s", g.inside(), glusterHost, g.mnt)
	g.await("mountpoint %[1]s && ls %[1]s", g.mnt)
}

func (g *gluster) unmount() { g.run("umount %s", g.mnt) }

func (g *gluster) loseDisk() {
	g.run("%s", g.cli("volume reset-brick race %s:%s start", glusterHost, g.disks[lostDisk]))
}

func (g *gluster) destroy(sh *shell) {
	if g.namespace != "" {
		_, _ = sh.try("umount -l %s; %s", g.mnt, g.cli("volume stop race"))
		_, _ = sh.try("ip netns pids %[1]s | xargs -r kill; ip netns del %[1]s", g.namespace)
	}
}
