package main

import (
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

func newVersionCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "version [flags]",
		Short:   "Show the version",
		Example: "  lrcfs version",
		Args:    positionalArgs(),
		RunE: func(*cobra.Command, []string) error {
			v := version()
			return out.report(v, func(w io.Writer) {
				fmt.Fprintf(w, "lrcfs %s (%s, %s)\n",
					v.Version, v.Go, v.Platform)
			})
		},
	}
	out.addJSONFlag(cmd)
	return cmd
}

type versionReport struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func version() versionReport {
	v := versionReport{Version: "(devel)", Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		v.Version = build.Main.Version
	}
	return v
}
