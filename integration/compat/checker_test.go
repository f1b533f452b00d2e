package compat

import (
	"encoding/json"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/types/descriptorpb"
)

// An edit changes the text of a small release.
type edit struct {
	from, to string
	breaks   bool
}

// tryEdits fails the test unless broken finds fault with just those edits that break programs.
func tryEdits(t *testing.T, released string, edits []edit, broken func(now string) []string) {
	t.Helper()
	if found := broken(released); len(found) > 0 {
		t.Errorf("with no change, found %q", found)
	}
	for _, e := range edits {
		if !strings.Contains(released, e.from) {
			t.Fatalf("there is no %q to change", e.from)
		}
		if found := broken(strings.Replace(released, e.from, e.to, 1)); (len(found) > 0) != e.breaks {
			t.Errorf("after changing %q to %q, found %q", e.from, e.to, found)
		}
	}
}

// tryEditsOfList is tryEdits for a record that is a list.
func tryEditsOfList(t *testing.T, released string, edits []edit, describe func(text string) []string) {
	t.Helper()
	record := strings.Join(describe(released), "\n")
	tryEdits(t, released, edits, func(now string) []string { return brokenLines(record, describe(now)) })
}

func TestCheckerNoticesChangedGoNames(t *testing.T) {
	t.Parallel()
	s := loadSource(t)
	const released = `package p
		import "time"
		const Max = 255
		var Err error
		type store struct{ n int }
		type Volume store
		type Options struct{ Wait time.Duration }
		type Copy interface{ Sync() error }
		func Open(Options) *Volume
		func (*Volume) Close() error
		func (Options) String() string`
	record := exportedDeclarations(t, s.parse(t, "p", released))
	tryEdits(t, released, []edit{
		{"type Volume store", "type Volume struct{ s *store }", false},
		{"var Err error", "var Err, Other error", false},
		{"time.Duration }", "time.Duration; More int }", false},
		{"type Volume store", "type Volume struct{ s []store }", true},
		{"Max = 255", "Max = 256", true},
		{"var Err error", "", true},
		{"Wait time.Duration", "Wait time.Time", true},
		{"Sync() error", "Sync() error; Flush()", true},
		{"Open(Options)", "Open(*Options)", true},
		{"Close() error", "close() error", true},
		{"(Options) String", "(*Options) String", true},
	}, func(now string) []string { return breakingChanges(t, s, record, s.parse(t, "p", now)) })
}

func TestCheckerNoticesChangedFlags(t *testing.T) {
	t.Parallel()
	const released = `
Aliases:
  unmount, umount

Flags:
  -y, --yes                   do not ask
      --fast PATTERN[=true]   prefer these

Global Flags:
      --tls DIR   the certificates
`
	tryEditsOfList(t, released, []edit{
		{"DIR", "PATH", false},
		{"    --tls", "-t, --tls", false},
		{", umount", "", true},
		{"-y, ", "    ", true},
		{"--yes ", "--yes WORD", true},
		{"[=true]", "", true},
		{"--tls", "--certs", true},
	}, describeHelp)
}

// statusSource has ' for each backquote.
const statusSource = `package p
	type Disk struct{ ID string 'json:"id"' }
	type Mount struct{ PID int 'json:"pid,omitempty"' }
	type Status struct {
		Mount
		Disks []Disk 'json:"disks"'
	}`

func statusFields(t *testing.T, text string) []field {
	pkg := loadSource(t).parse(t, "p", strings.ReplaceAll(text, "'", "`"))
	return declaredFields("", pkg.Scope().Lookup("Status").Type())
}

func TestCheckerNoticesChangedJSONFields(t *testing.T) {
	t.Parallel()
	tryEditsOfList(t, statusSource, []edit{
		{"ID string", "Path string; Name string", false},
		{"pid,omitempty", "pid", false},
		{`"id"`, `"id,omitempty"`, true},
		{`"id"`, `"name"`, true},
		{"PID int", "PID float64", true},
		{"pid,omitempty", "pid,omitempty,string", true},
		{"\tMount\n", "\tMount Mount\n", true},
		{"[]Disk", "map[string]Disk", true},
	}, func(text string) []string { return describeFields(statusFields(t, text)) })
}

func TestCheckerNoticesOutputThatIsNotItsStruct(t *testing.T) {
	t.Parallel()
	declared := statusFields(t, statusSource)
	tryEdits(t, `{"pid": 1, "disks": [{"id": "a"}]}`, []edit{
		{`"pid": 1,`, "", false},
		{`{"id": "a"}`, "", false},
		{`"id": "a"`, "", true},
		{`"a"`, "1", true},
		{`"pid"`, `"process"`, true},
		{`[{"id": "a"}]`, "null", true},
	}, func(now string) []string {
		var document any
		must(t, json.Unmarshal([]byte(now), &document))
		return mismatches(document, declared)
	})
}

func TestCheckerNoticesChangedMetrics(t *testing.T) {
	t.Parallel()
	const released = "# TYPE lrcfs_state gauge\nlrcfs_state{pool=\"a\",state=\"healthy\"} 1\n"
	tryEditsOfList(t, released, []edit{
		{`"a"`, `"b"`, false},
		{"lrcfs_state{", "lrcfs_health{", true},
		{"gauge", "counter", true},
		{"pool=", "id=", true},
		{"healthy", "well", true},
	}, func(text string) []string {
		facts, err := describeMetrics(strings.NewReader(text))
		must(t, err)
		return facts
	})
}

func TestCheckerNoticesAChangedProtocol(t *testing.T) {
	t.Parallel()
	const released = `package: "v1"
		service { name: "Disks" method { name: "Sum" input_type: ".v1.M" output_type: ".v1.M" server_streaming: true } }
		message_type {
			name: "M"
			field { name: "epoch" number: 2 type: TYPE_UINT64 }
			enum_type { name: "Kind" value { name: "ENDED" number: 9 } }
		}`
	tryEditsOfList(t, released, []edit{
		{"field {", `field { name: "more" number: 3 type: TYPE_BOOL } field {`, false},
		{`"v1"`, `"v2"`, true},
		{`"Sum"`, `"Add"`, true},
		{"server_streaming: true", "", true},
		{"number: 2", "number: 3", true},
		{"TYPE_UINT64", "TYPE_FIXED64", true},
		{"TYPE_UINT64", "TYPE_UINT64 label: LABEL_REPEATED", true},
		{"number: 9", "number: 10", true},
	}, func(text string) []string {
		file := new(descriptorpb.FileDescriptorProto)
		must(t, prototext.Unmarshal([]byte(text), file))
		return describeProtocol(file)
	})
}
