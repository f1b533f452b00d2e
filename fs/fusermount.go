package fs

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

// mountWithFusermount has the setuid helper mount, and pass the connection back over a socket.
func mountWithFusermount(source, path string, s mounts.Options) (connection int, err error) {
	helper, err := mounts.Helper()
	if err != nil {
		return 0, err
	}
	sockets, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, os.NewSyscallError("socketpair", err)
	}
	ours, theirs := os.NewFile(uintptr(sockets[0]), "socket"), os.NewFile(uintptr(sockets[1]), "socket")
	defer ours.Close()
	defer theirs.Close()

	options := slices.Concat(s.FlagNames(), fuseNames(s), []string{"fsname=" + source, "subtype=" + subtype})
	cmd := exec.Command(helper, "-o", strings.Join(options, ","), "--", path)
	cmd.Env = []string{"_FUSE_COMMFD=3", "LC_ALL=C"} // the first of ExtraFiles is descriptor 3
	cmd.ExtraFiles = []*os.File{theirs}
	if output, err := cmd.CombinedOutput(); err != nil {
		return 0, explainFusermount(strings.TrimSpace(string(output)), err)
	}
	return receiveDescriptor(sockets[0])
}

func receiveDescriptor(socket int) (int, error) {
	const descriptorSize = 4
	control := make([]byte, unix.CmsgSpace(descriptorSize))
	_, n, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC|unix.MSG_DONTWAIT)
	if err != nil {
		return 0, fmt.Errorf("fusermount3 passed back no connection: %w", err)
	}
	if messages, err := unix.ParseSocketControlMessage(control[:n]); err == nil && len(messages) == 1 {
		if fds, err := unix.ParseUnixRights(&messages[0]); err == nil && len(fds) == 1 {
			return fds[0], nil
		}
	}
	return 0, errors.New("fusermount3 passed back no connection: reinstall the fuse3 package")
}

// explainFusermount adds the next step to the helper's complaints, which are all that it tells.
func explainFusermount(output string, exit error) error {
	switch {
	case strings.Contains(output, "user_allow_other"):
		return errors.New("allow_other is not permitted to ordinary users: " +
			"add the line user_allow_other to /etc/fuse.conf, or mount as root")
	case strings.Contains(output, fuseDevice):
		return fmt.Errorf("%s: have root run `chmod 666 %s`, or mount as root", output, fuseDevice)
	case strings.Contains(output, "no write access"):
		return fmt.Errorf("%s: choose a directory that you own", output)
	case output == "":
		return fmt.Errorf("fusermount3: %w", exit)
	}
	return errors.New(output)
}
