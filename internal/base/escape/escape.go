// Package escape carries file names, which are arbitrary bytes, to terminals,
// shells and JSON without harm and without loss.
package escape

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Name returns name as it is if that is safe and unambiguous on a terminal,
// and otherwise quoted as a Go string.
func Name(name string) string {
	if printable(name) && !strings.HasPrefix(name, `"`) {
		return name
	}
	return strconv.Quote(name)
}

// Message makes text that may quote file names safe on a terminal. It keeps line breaks.
func Message(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		_, size := utf8.DecodeRuneInString(text)
		if char := text[:size]; char == "\n" || printable(char) {
			out.WriteString(char)
		} else {
			out.WriteString(strings.Trim(strconv.Quote(char), `"`))
		}
		text = text[size:]
	}
	return out.String()
}

// Shell returns name as one word of a command that the user can paste.
func Shell(name string) string {
	if name != "" && !strings.ContainsFunc(name, specialToShell) {
		return name
	}
	if printable(name) {
		return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
	}
	var out strings.Builder
	for _, b := range []byte(name) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			fmt.Fprintf(&out, `\x%02x`, b)
		} else {
			out.WriteByte(b)
		}
	}
	return "$'" + out.String() + "'"
}

func printable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) })
}

func specialToShell(r rune) bool {
	alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !alphanumeric && !strings.ContainsRune("/._-+:,@%", r)
}
