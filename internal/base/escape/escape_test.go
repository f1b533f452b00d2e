package escape

import (
	"encoding/json"
	"os/exec"
	"testing"
)

var awkwardNames = []string{
	"plain", "two words", "it's", `"quoted"`, `back\slash`, `\udc80`, "a,b?*", "$HOME", "~", "-",
	"né 日本", "line\nbreak", "\x1b[2J", "\u202eevil", "\xff\xfe", "\xed\xb2\x80", "\ufffd", "💀\x80", "<&>",
}

func TestName(t *testing.T) {
	for name, want := range map[string]string{
		"two words/né": "two words/né",
		"a\nb":         `"a\nb"`,
		`"a\nb"`:       `"\"a\\nb\""`,
		"\x1b[2J":      `"\x1b[2J"`,
		"\xff":         `"\xff"`,
		"\u202e":       `"\u202e"`,
	} {
		if got := Name(name); got != want {
			t.Errorf("Name(%q) = %s, want %s", name, got, want)
		}
	}
}

func TestMessageKeepsLinesAndQuotes(t *testing.T) {
	if got, want := Message("no \"né\x1b\xff\"\r\nnext"), `no "né\x1b\xff"\r`+"\nnext"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestShellReadsAWordBack(t *testing.T) {
	for _, name := range awkwardNames {
		word := Shell(name)
		got, err := exec.Command("bash", "-c", "printf %s "+word).Output()
		if err != nil || string(got) != name || !printable(word) {
			t.Errorf("bash reads %q as %q, want %q (%v)", word, got, name, err)
		}
	}
}

func TestJSONForm(t *testing.T) {
	got, err := json.Marshal([][]String{Strings(nil), Strings([]string{"é\xff\n"})})
	if want := `[[],["é\udcff\u000a"]]`; err != nil || string(got) != want {
		t.Errorf("got %s, want %s (%v)", got, want, err)
	}
}

func TestSurrogatePairIsNotAByte(t *testing.T) {
	var got String
	if err := json.Unmarshal([]byte(`"\ud83d\udc80\uDC80"`), &got); err != nil || got != "💀\x80" {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzJSON(f *testing.F) {
	for _, name := range awkwardNames {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		var back String
		_ = back.UnmarshalJSON([]byte(`"` + name + `"`)) // must not panic
		encoded, err := json.Marshal(String(name))
		if err == nil {
			err = json.Unmarshal(encoded, &back)
		}
		if err != nil || string(back) != name {
			t.Errorf("%q came back from %s as %q (%v)", name, encoded, back, err)
		}
	})
}
