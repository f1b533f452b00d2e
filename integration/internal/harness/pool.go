package harness

import (
	"fmt"
	"os"
	"slices"
	"syscall"
)

// A Pool is a sandbox that holds disks d0, d1, ..., a mount point mnt and an index directory.
type Pool struct {
	*Sandbox
	Disks []string
	Mnt   string
	Index string

	daemon     *Process
	mountFlags []string
}

// NewDisks returns a sandbox with n empty disks that are not a pool yet.
func NewDisks(t T, n int) *Pool {
	t.Helper()
	p := &Pool{Sandbox: NewSandbox(t)}
	p.Mnt, p.Index = p.Mkdir("mnt"), p.Path("index")
	for i := range n {
		p.Disks = append(p.Disks, p.Mkdir(fmt.Sprint("d", i)))
	}
	return p
}

// NewPool returns a new, unmounted pool of n disks.
func NewPool(t T, code string, n int, initFlags ...string) *Pool {
	t.Helper()
	p := NewDisks(t, n)
	p.Lrcfs(slices.Concat([]string{"init", "--code", code}, initFlags, p.Disks)...).Exits(0)
	return p
}

// In returns the absolute path of a name in the mounted filesystem.
func (p *Pool) In(name string) string { return p.Mnt + "/" + name }

// Mount mounts the disks that are at their paths, and returns once the filesystem answers.
func (p *Pool) Mount(flags ...string) {
	p.t.Helper()
	p.MountDisks(p.Present(), flags...)
}

// MountDisks is Mount with the disks named as given.
func (p *Pool) MountDisks(disks []string, flags ...string) {
	p.t.Helper()
	p.AwaitMount(p.Spawn(disks, flags...), p.Mnt)
}

// Spawn starts to mount, and does not wait.
func (p *Pool) Spawn(disks []string, flags ...string) *Process {
	p.t.Helper()
	if Mounted(p.Mnt) {
		p.t.Fatalf("%s is mounted already", p.Mnt)
	}
	p.mountFlags = flags
	p.daemon = p.Start(lrcfs, slices.Concat([]string{"mount", "--foreground", "--index-dir", p.Index}, flags, disks, []string{p.Mnt})...)
	return p.daemon
}

// AwaitMount waits until the process has mounted a filesystem at dir, and that answers.
func (s *Sandbox) AwaitMount(daemon *Process, dir string) {
	s.t.Helper()
	s.Await(func() error {
		if !daemon.Running() {
			s.t.Fatalf("nothing was mounted: %s", daemon.Wait())
		}
		if !Mounted(dir) {
			return fmt.Errorf("%s is not mounted", dir)
		}
		_, err := os.Stat(dir)
		return err
	})
}

// Daemon returns the process of the latest Mount.
func (p *Pool) Daemon() *Process { return p.daemon }

// Unmount runs lrcfs unmount. It and the daemon must both succeed.
func (p *Pool) Unmount() {
	p.t.Helper()
	p.Lrcfs("unmount", p.Mnt).Exits(0)
	p.daemon.Wait().Exits(0)
}

// Umount unmounts as the system's own tool does, without waiting for the daemon.
func (p *Pool) Umount() {
	p.t.Helper()
	if os.Geteuid() == 0 {
		p.Run("umount", p.Mnt).Exits(0)
	} else {
		p.Run("fusermount3", "-u", p.Mnt).Exits(0)
	}
}

// Remount unmounts and mounts with the same flags, which empties the caches of both the kernel and
// the daemon.
func (p *Pool) Remount() {
	p.t.Helper()
	p.Unmount()
	p.Mount(p.mountFlags...)
}

// Kill ends the daemon with SIGKILL and clears the mount point.
func (p *Pool) Kill() {
	p.t.Helper()
	p.daemon.Signal(syscall.SIGKILL)
	p.daemon.Wait()
	p.Detach()
}

// Detach clears the mount point, and asks nothing of the daemon.
func (p *Pool) Detach() {
	p.t.Helper()
	p.Must(detach(p.Mnt))
}

// DeleteIndex deletes the index of an unmounted pool.
func (p *Pool) DeleteIndex() {
	p.t.Helper()
	_, err := os.Stat(p.Index)
	p.Must(err)
	p.Must(os.RemoveAll(p.Index))
}

// Present returns the disks whose paths exist.
func (p *Pool) Present() []string {
	return slices.DeleteFunc(slices.Clone(p.Disks), func(disk string) bool {
		_, err := os.Stat(disk)
		return err != nil
	})
}

// Unplug moves disks away from their paths, with all they hold.
func (p *Pool) Unplug(disks ...int) {
	p.t.Helper()
	for _, i := range disks {
		p.Must(os.Rename(p.Disks[i], p.Disks[i]+".away"))
	}
}

// Replug undoes Unplug.
func (p *Pool) Replug(disks ...int) {
	p.t.Helper()
	for _, i := range disks {
		p.Must(os.Rename(p.Disks[i]+".away", p.Disks[i]))
	}
}

// Destroy deletes disks for good.
func (p *Pool) Destroy(disks ...int) {
	p.t.Helper()
	for _, i := range disks {
		// The daemon may add a file to a directory that is being emptied.
		p.Await(func() error { return os.RemoveAll(p.Disks[i]) })
	}
}
