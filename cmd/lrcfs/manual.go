package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

// newManualCommand is for making packages.
func newManualCommand(out *output) *cobra.Command {
	return &cobra.Command{
		Use:    "manual DIR",
		Short:  "Write the man pages into DIR/man1 and DIR/man8",
		Hidden: true,
		Args:   positionalArgs("DIR"),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := writeManual(newRootCommand(out), args[0], "1"); err != nil {
				return err
			}
			return writeManual(newMountHelper(out), args[0], "8")
		},
	}
}

func writeManual(root *cobra.Command, dir, section string) error {
	dir = filepath.Join(dir, "man"+section)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	toMarkdown(root)
	header := &doc.GenManHeader{Section: section, Source: "lrcfs " + version().Version, Manual: "lrcfs manual"}
	return doc.GenManTree(root, header, dir)
}

var (
	indentedLines = regexp.MustCompile(`(?m)(^  .*\n?)+`)
	plainToMarkup = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`)
)

// toMarkdown prepares help for cobra, which reads it as Markdown and would run tables together.
func toMarkdown(cmd *cobra.Command) {
	var long strings.Builder
	tables := indentedLines.FindAllString(cmd.Long, -1)
	for i, prose := range indentedLines.Split(cmd.Long, -1) {
		long.WriteString(plainToMarkup.Replace(prose))
		if i < len(tables) {
			long.WriteString("\n```\n" + strings.TrimSuffix(tables[i], "\n") + "\n```\n")
		}
	}
	cmd.Long, cmd.DisableAutoGenTag = long.String(), true
	for _, child := range cmd.Commands() {
		toMarkdown(child)
	}
}
