package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

func newDiskOfflineCommand(out *output) *cobra.Command {
	return withDisksOrDomain(api.OpOffline, out, &cobra.Command{
		Use:   "offline [flags] POOL [DISK...]",
		Short: "Take disks out for maintenance, without starting a repair",
		Long: `Let go of disks, so that their drives can be unmounted. They are not repaired or
looked for until "lrcfs disk online", across remounts too. This is refused if it
would make data unreadable, or leave too few disks to write.`,
		Example: `  lrcfs disk offline /srv/pool /mnt/d3
  lrcfs disk offline --domain shelf2 /srv/pool`,
	})
}

func newDiskOnlineCommand(out *output) *cobra.Command {
	return withDisksOrDomain(api.OpOnline, out, &cobra.Command{
		Use:   "online [flags] POOL [DISK...]",
		Short: "Bring back disks that were taken offline",
		Example: `  lrcfs disk online /srv/pool /mnt/d3
  lrcfs disk online --domain shelf2 /srv/pool`,
	})
}

func withDisksOrDomain(op api.Op, out *output, cmd *cobra.Command) *cobra.Command {
	admin := newAdmin(cmd, out)
	request := api.Request{Op: op}
	cmd.Flags().StringVar(&request.Domain, "domain", "", "all disks of the fault or upgrade domain `NAME`")
	cmd.Args = positionalArgs("POOL", "[DISK]...")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.Domain = domainName(request.Domain)
		if len(args) == 1 && request.Domain == "" {
			return usageError(cmd, errors.New("name a DISK, or a --domain"))
		}
		return admin.changeDisks(cmd, args, request)
	}
	return cmd
}
