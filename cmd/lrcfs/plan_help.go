package main

import (
	"fmt"
	"strings"

	"github.com/lrcfs/lrcfs/lrc"
)

// codeHelp lists the ways to write a CODE.
func codeHelp() string {
	const indent, width = 19, 80
	var help strings.Builder
	help.WriteString("Codes:")
	for _, family := range lrc.Families() {
		line := fmt.Sprintf("  %-*s", indent-3, family.Form)
		for word := range strings.FieldsSeq(family.Summary + " (" + family.Example + ")") {
			if len(line)+1+len(word) > width {
				help.WriteString("\n" + line)
				line = strings.Repeat(" ", indent-1)
			}
			line += " " + word
		}
		help.WriteString("\n" + line)
	}
	return help.String()
}
