package escape

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"unicode/utf8"
)

// String is a string that survives JSON whatever its bytes. A byte 0xNN that
// is not part of valid UTF-8 is written as the lone surrogate \udcNN, which is
// how Python represents it in a file name (os.fsencode gives the bytes back).
type String string

// Strings converts a list. The result is never nil, so JSON shows an empty list as [].
func Strings(list []string) []String {
	converted := make([]String, len(list))
	for i, s := range list {
		converted[i] = String(s)
	}
	return converted
}

// maxShortEscape is the last rune that JSON can write as a single \uXXXX.
const maxShortEscape = 0xffff

// MarshalJSON implements json.Marshaler.
func (s String) MarshalJSON() ([]byte, error) {
	out := []byte{'"'}
	for rest := string(s); len(rest) > 0; {
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r == utf8.RuneError && size == 1:
			out = fmt.Appendf(out, `\udc%02x`, rest[0])
		case r == '"' || r == '\\':
			out = append(out, '\\', byte(r))
		case r <= maxShortEscape && !strconv.IsPrint(r):
			out = fmt.Appendf(out, `\u%04x`, r)
		default:
			out = append(out, rest[:size]...)
		}
		rest = rest[size:]
	}
	return append(out, '"'), nil
}

// escapes matches each escape of a JSON string, taking a surrogate pair as one.
// Its group is the byte that a lone surrogate stands for.
var escapes = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|\\udc([89a-f].)|\\.`)

// UnmarshalJSON implements json.Unmarshaler.
func (s *String) UnmarshalJSON(data []byte) error {
	var whole string
	if err := json.Unmarshal(data, &whole); err != nil || whole == "" {
		*s = ""
		return err
	}
	var out []byte
	body, done := data[1:len(data)-1], 0
	for _, at := range escapes.FindAllSubmatchIndex(body, -1) {
		if at[2] < 0 {
			continue
		}
		b, _ := strconv.ParseUint(string(body[at[2]:at[3]]), 16, 8) // valid JSON has hex digits here
		out = append(appendUnquoted(out, body[done:at[0]]), byte(b))
		done = at[1]
	}
	*s = String(appendUnquoted(out, body[done:]))
	return nil
}

// appendUnquoted decodes part of a valid JSON string that was cut between escapes.
func appendUnquoted(out, part []byte) []byte {
	var text string
	_ = json.Unmarshal(fmt.Appendf(nil, `"%s"`, part), &text)
	return append(out, text...)
}
