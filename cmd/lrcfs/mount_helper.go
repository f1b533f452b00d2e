package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/daemon"
)

// helperFailed is the exit code by which mount(8) and umount(8) report a failure.
const helperFailed = 32

// helpers are the commands that lrcfs turns into when it is run by one of their names.
// The kernel calls the filesystem fuse.lrcfs, and umount(8) goes by that. Given an
// absolute path and no -c, umount(8) may ask statfs instead, learn only "fuse", and run no helper.
var helpers = map[string]func(*output) *cobra.Command{
	"mount.lrcfs":       newMountHelper,
	"mount.fuse.lrcfs":  newMountHelper,
	"umount.fuse.lrcfs": newUnmountHelper,
}

var errNamespace = errors.New("-N is not supported: run the command in that namespace, with nsenter")

func newMountHelper(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mount.lrcfs [flags] DISK[:DISK...] MOUNTPOINT",
		Short: "Mount a pool for mount(8) and /etc/fstab",
		Long: `mount(8) runs this for a filesystem of the type lrcfs. A DISK may be a pattern.
Name all of the disks, so that the pool is found whichever of them has failed.

Besides the usual options (ro, noexec, nosuid, nodev, noatime, nofail, _netdev,
x-systemd.*, ...), the flags of "lrcfs mount" are options:

  wait=TIME        wait this long for disks that are not there yet
  metrics=ADDR     serve Prometheus metrics
  index_dir=DIR    keep the index here
  no_auto_repair   scrub and repair only when told to
  tls=DIR          the certificates for lrcfs:// disks
  degraded         go on with half of the disks or fewer
  allow_other      let other users in; root can refuse with allow_other=false

"umount -c", which systemd runs, returns once the pool is sealed and its disks
are free. Without -c, umount(8) may not wait; the next mount then does.`,
		Example: `  mount -t lrcfs -o noexec /mnt/d0:/mnt/d1 /srv/pool

  # in /etc/fstab
  /mnt/d*  /srv/pool  lrcfs  nofail,wait=60s  0 0`,
		Args: positionalArgs("DISK", "MOUNTPOINT"),
	}
	flags := cmd.Flags()
	options := flags.StringArrayP("options", "o", nil, "mount `OPTIONS`, separated by commas")
	sloppy := flags.BoolP("sloppy", "s", false, "ignore unknown options")
	fake := flags.BoolP("fake", "f", false, "check the options, and mount nothing")
	namespace := addUsualHelperFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config := daemon.Config{Disks: splitDisks(args[0]), MountPoint: args[1], AllowOther: os.Geteuid() == 0}
		if err := applyMountOptions(&config, *options); err != nil {
			return err
		}
		if slices.Contains(config.Options, "remount") {
			return errors.New("a mounted pool cannot change its options: unmount it, and mount it again")
		}
		if *sloppy {
			config.Options = slices.DeleteFunc(config.Options, isUnknownOption)
		}
		_, err := mounts.ParseOptions(config.Options)
		switch {
		case *namespace != "":
			return errNamespace
		case len(config.Disks) == 0:
			return usageError(cmd, errors.New("DISK is missing"))
		case err != nil || *fake:
			return err
		case config.IsMounted():
			return nil // mount -a cannot tell, as the kernel lists the pool's id and not its disks
		default:
			return mountInBackground(cmd.Context(), config, out)
		}
	}
	return cmd
}

// splitDisks splits at colons that a path or address follows, which leaves alone those in /dev/disk/by-path names.
func splitDisks(source string) []string {
	// Each separating colon becomes a NUL, which no path holds. The second pair protects the colon of the scheme.
	marker := strings.NewReplacer(":lrcfs://", "\x00lrcfs://", "lrcfs://", "lrcfs://", ":/", "\x00/")
	marked := marker.Replace(strings.Trim(source, ":"))
	return strings.FieldsFunc(marked, func(r rune) bool { return r == 0 })
}

func isUnknownOption(option string) bool {
	_, err := mounts.ParseOptions([]string{option})
	return err != nil
}

// newUnmountHelper makes umount wait for the seal, so that a shutdown does not take the drives away before it.
func newUnmountHelper(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "umount.fuse.lrcfs [flags] MOUNTPOINT",
		Short: "Unmount a pool for umount(8), and wait until everything is durable",
		Args:  positionalArgs("MOUNTPOINT"),
	}
	flags := cmd.Flags()
	lazy := flags.BoolP("lazy", "l", false, "detach the mount now, and do not wait")
	force := flags.BoolP("force", "f", false, "cut the mount off from a daemon that is stuck, and do not wait")
	flags.BoolP("read-only", "r", false, "ignored")
	namespace := addUsualHelperFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *namespace != "" {
			return errNamespace
		}
		if !*lazy && !*force {
			return socket.System.UnmountHere(cmd.Context(), args[0], out.events.Show)
		}
		arguments := []string{"--internal-only", "--no-canonicalize"}
		if *lazy {
			arguments = append(arguments, "--lazy")
		}
		if *force {
			arguments = append(arguments, "--force")
		}
		printed, err := exec.Command("/bin/umount", append(arguments, "--", args[0])...).CombinedOutput()
		if err != nil {
			return fmt.Errorf("%s (%w)", strings.TrimSpace(string(printed)), err)
		}
		return nil
	}
	return cmd
}

// addUsualHelperFlags adds what mount(8) and umount(8) may pass to any helper.
func addUsualHelperFlags(cmd *cobra.Command) (namespace *string) {
	flags := cmd.Flags()
	flags.BoolP("no-mtab", "n", false, "ignored")
	flags.BoolP("verbose", "v", false, "ignored")
	flags.StringP("types", "t", "", "ignored")
	return flags.StringP("namespace", "N", "", "not supported")
}
