package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w\nUsage: %s\nSee `%s --help`", err, cmd.UseLine(), cmd.CommandPath())
}

// positionalArgs checks a command's arguments against their names. A name that ends in
// "..." stands for one or more, and a name in brackets is optional.
func positionalArgs(names ...string) cobra.PositionalArgs {
	repeats := slices.ContainsFunc(names, func(name string) bool { return strings.HasSuffix(name, "...") })
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names) && !strings.HasPrefix(names[len(args)], "["):
			return usageError(cmd, fmt.Errorf("%s is missing", strings.TrimSuffix(names[len(args)], "...")))
		case len(args) > len(names) && !repeats:
			return usageError(cmd, fmt.Errorf("%q is one argument too many", args[len(names)]))
		case slices.Contains(args, ""):
			return usageError(cmd, errors.New("an argument is empty"))
		default:
			return nil
		}
	}
}

const (
	indexDirHelp = "keep the index, which lrcfs can always rebuild, in `DIR` instead of the cache directory"
	sizeHelp     = "use at most this much of each disk: 500G, 4TB, 1.5TiB (G is 1000^3, Gi is 1024^3)"
	limitHelp    = "read at most this many bytes a second: 50M, 100MiB/s"
	degradedHelp = "go on with half of the disks or fewer; never do so with both halves of a pool"
)

// admin is what the commands that act on a POOL have in common.
type admin struct {
	*output
	target api.Target
}

// newAdmin adds the common flags to cmd.
func newAdmin(cmd *cobra.Command, out *output) *admin {
	a := &admin{output: out}
	out.addJSONFlag(cmd)
	cmd.Flags().StringVar(&a.target.IndexDir, "index-dir", "", "if the pool is not mounted: "+indexDirHelp)
	cmd.Flags().BoolVar(&a.target.Degraded, "degraded", false, "if the pool is not mounted: "+degradedHelp)
	return a
}

func (a *admin) call(cmd *cobra.Command, pool string, request api.Request) (api.Reply, error) {
	a.target.Path = pool
	request.CommandLine = commandLine(cmd)
	return socket.System.Call(cmd.Context(), a.target, request, a.events.Show)
}

// maxCommandLine keeps a request within the size that a daemon reads. The history keeps fewer bytes than this.
const maxCommandLine = 2000

// commandLine spells out the command that is running.
func commandLine(cmd *cobra.Command) escape.String {
	words := []string{cmd.CommandPath()}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		words = append(words, "--"+flag.Name)
		if value := flag.Value.String(); value != flag.NoOptDefVal {
			words = append(words, escape.Shell(value))
		}
	})
	for _, arg := range cmd.Flags().Args() {
		words = append(words, escape.Shell(arg))
	}
	line := strings.Join(words, " ")
	return escape.String(line[:min(len(line), maxCommandLine)])
}
