package metrics

import "testing"

func TestAnAddressIsOnLoopbackUnlessItSaysOtherwise(t *testing.T) {
	const refused = ""
	for typed, want := range map[string]string{
		"9877": "127.0.0.1:9877", ":9877": "127.0.0.1:9877", "0.0.0.0:9877": "0.0.0.0:9877", "[::1]:1": "[::1]:1",
		"http://localhost:9877/metrics": "localhost:9877", "localhost": refused,
		"65536": refused, "-1": refused, "::1": refused, ":": refused,
	} {
		if got, err := Address(typed); got != want || (err != nil) != (want == refused) {
			t.Errorf("%q gives %q (%v), want %q", typed, got, err, want)
		}
	}
}
