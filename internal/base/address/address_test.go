package address

import "testing"

func TestSpellings(t *testing.T) {
	for path, want := range map[string]struct{ clean, host string }{
		"lrcfs://a:7000/d0":         {"lrcfs://a:7000/d0", "a"},
		"LRCFS://Big:07000/D 0/":    {"lrcfs://big:7000/D 0", "big"},
		"lrcfs:/a:1/d0":             {"lrcfs://a:1/d0", "a"},
		"lrcfs://[fd00::1]:7000/d0": {"lrcfs://[fd00::1]:7000/d0", "fd00::1"},
		"lrcfs://127.0.0.1:7001/d0": {"lrcfs://127.0.0.1:7001/d0", "127.0.0.1:7001"},
		"lrcfs://localhost:7002/d0": {"lrcfs://localhost:7002/d0", "localhost:7002"},
	} {
		if a, err := Parse(" " + path + " "); !Is(" "+path) || err != nil || a.String() != want.clean ||
			a.Host() != want.host {
			t.Errorf("%q is %v on host %q, error %v; want %v", path, a, a.Host(), err, want)
		}
	}
	for _, path := range []string{"lrcfs://", "lrcfs://a/d0", "lrcfs://a:1", "lrcfs://:1/d0", "lrcfs://a:0/d0", "lrcfs://a:65536/d0", "lrcfs://a:x/d0", "lrcfs://a:1/mnt/d0"} {
		if a, err := Parse(path); err == nil {
			t.Errorf("%q passes as %v", path, a)
		}
	}
	for _, path := range []string{"", "lrcfs", "/mnt/lrcfs://a:1/d0"} {
		if Is(path) {
			t.Errorf("%q counts as remote", path)
		}
	}
}
