package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/ioflusher"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/internal/daemon"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

func newMountCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mount [flags] DISK... MOUNTPOINT",
		Short: "Mount a pool",
		Long: `Mount a pool, and return once it is usable. One disk is enough to name it, as
each remembers where the others were; name any that have moved, in any order.
A DISK may be a pattern, such as "/mnt/d*".

While it is mounted, the pool mends damage as soon as it meets any, rebuilds
what it can of a disk that has been missing for 15 minutes, and scrubs itself
every 30 days. "lrcfs config" changes those times.`,
		Example: `  lrcfs mount /mnt/d0 /srv/pool
  lrcfs mount --allow-other -o noexec /mnt/d* /srv/pool
  lrcfs mount --foreground --read-only /mnt/d0 /srv/pool
  lrcfs mount --wait 1min --metrics 9877 "/mnt/d*" /srv/pool`,
		Args: positionalArgs("DISK...", "MOUNTPOINT"),
	}
	var (
		config            daemon.Config
		options           []string
		foreground, child bool
	)
	flags := cmd.Flags()
	flags.BoolVarP(&foreground, "foreground", "f", false, "stay in the foreground, and log to standard error too")
	addMountFlags(flags, &config)
	flags.StringArrayVarP(&options, "options", "o", nil,
		"mount `OPTIONS`, separated by commas: ro, noexec, allow_other, ...")
	flags.BoolVar(&child, daemon.ChildFlag, false, "")
	flags.Lookup(daemon.ChildFlag).Hidden = true
	out.addJSONFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config.Disks, config.MountPoint = args[:len(args)-1], args[len(args)-1]
		if err := applyMountOptions(&config, options); err != nil {
			return err
		}
		if foreground || child {
			ioflusher.Become()
		}
		switch {
		case foreground:
			return mountInForeground(cmd.Context(), config, out)
		case !child:
			return mountInBackground(cmd.Context(), config, out)
		case !daemon.RunChild(cmd.Context(), config):
			return errFailed
		default:
			return nil
		}
	}
	return cmd
}

// addMountFlags adds the flags that can also be given as mount options.
func addMountFlags(flags *pflag.FlagSet, config *daemon.Config) {
	flags.BoolVar(&config.ReadOnly, "read-only", false, "write nothing to the disks")
	flags.BoolVar(&config.Degraded, "degraded", false, degradedHelp)
	flags.BoolVar(&config.AllowOther, "allow-other", false,
		"let other users in, as far as the files' permissions allow")
	flags.StringVar(&config.IndexDir, "index-dir", "", indexDirHelp)
	flags.BoolVar(&config.NoAutoRepair, "no-auto-repair", false, "scrub and repair only when told to")
	flags.StringVar(&config.Metrics, "metrics", "",
		"serve Prometheus metrics at `ADDR`: a port on loopback, or HOST:PORT")
	flags.Var((*duration)(&config.Wait), "wait",
		"wait this long for disks that are not there yet, then go on without them: 90s, 2min")
	flags.BoolVar(&config.TakeOver, "take-over", false,
		"take lrcfs:// disks from the mount that has them, which can then write nothing")
	flags.StringSliceVar(&config.Etcd, "etcd", nil,
		"hold the pool's lease in the etcd at `ENDPOINTS`, so that a standby can take over")
	flags.BoolVar(&config.Standby, "standby", false,
		"with --etcd: wait until the mount that has the lease ends or dies, and then take over")
}

// applyMountOptions sets the flags that options stand for, as index_dir=DIR does for --index-dir,
// and leaves the rest for the kernel.
func applyMountOptions(config *daemon.Config, lists []string) error {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	given := *config
	addMountFlags(flags, config)
	addHostFlags(flags)
	*config = given // adding a flag resets its field to the default
	for option := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		option = strings.TrimSpace(option)
		name, value, hasValue := strings.Cut(option, "=")
		flag := flags.Lookup(strings.ReplaceAll(name, "_", "-"))
		switch {
		case option == "" || option == "defaults" || option == "rw":
		case option == "ro":
			config.ReadOnly = true
		case flag == nil:
			config.Options = append(config.Options, option)
		case !hasValue && flag.NoOptDefVal == "":
			return fmt.Errorf("the mount option %s needs a value: write %[1]s=VALUE", name)
		default:
			if err := flag.Value.Set(cmp.Or(value, flag.NoOptDefVal)); err != nil {
				return fmt.Errorf("the mount option %s cannot be %q: %w", name, value, err)
			}
		}
	}
	return nil
}

func mountInBackground(ctx context.Context, config daemon.Config, out *output) error {
	status, err := daemon.Spawn(ctx, config, out.events.Show)
	if err != nil {
		return err
	}
	return reportMounted(status, out)
}

func mountInForeground(ctx context.Context, config daemon.Config, out *output) error {
	d, err := daemon.Mount(ctx, config, out.stderr, out.events.Show)
	if err != nil {
		return err
	}
	return errors.Join(reportMounted(d.Status, out), d.Serve(ctx))
}

// reportMounted is silent about a healthy pool, as mount(8) is.
func reportMounted(status *api.Status, out *output) error {
	if status.State != health.Healthy {
		api.Listener(out.events.Show).Warnf("the pool is %s. See: lrcfs status %s",
			render.Summary(status), escape.Shell(string(status.MountPoint)))
	}
	return out.report(status, func(io.Writer) {})
}
