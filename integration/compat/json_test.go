package compat

import (
	"errors"
	"go/types"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

const fieldsLegend = ": PATH TYPE, and optional if the field may be left out. The keys of a map are *."

// printedStructs names the struct that each command prints. The struct gives the fields that only rare events set,
// and a run of the command shows that it does print that struct. For other commands, the run alone gives the fields.
var printedStructs = map[string]string{
	"init": "initReport", "plan": "planReport", "version": "versionReport",
	"status": "Status", "mount": "Status",
	"disk add": "Status", "disk tag": "Status", "disk offline": "Status", "disk online": "Status",
	"scrub": "Work", "repair": "Work", "disk replace": "Work", "disk remove": "Work",
	"compact": "Compaction", "rebalance": "Compaction",
	"where": "Location", "recover": "Recovery", "extract": "Extraction",
}

func TestJSONOfCommands(t *testing.T) {
	t.Parallel()
	s := loadSource(t)
	p := harness.NewDisks(t, 3)
	var facts []string
	run := func(command string, args ...string) {
		t.Helper()
		var document any
		result := p.Lrcfs(slices.Concat(strings.Fields(command), []string{"--json"}, args)...)
		if result.Exit == 1 {
			t.Fatal(result)
		}
		result.Decode(&document)
		fields := printedFields("", document, nil)
		if name := printedStructs[command]; name != "" {
			fields = declaredFields("", s.jsonStruct(t, name))
			for _, mismatch := range mismatches(document, fields) {
				t.Errorf("lrcfs %s does not print a %s: %s", command, name, mismatch)
			}
		}
		facts = append(facts, prefixed(command, describeFields(fields))...)
	}

	run("version")
	run("plan", "--disks", "4x1T")
	run("init", append([]string{"--code", "rs:2,1"}, p.Disks...)...)
	run("mount", "--no-auto-repair", "--index-dir", p.Index, p.Disks[0], p.Mnt)
	p.Adopt(p.Mnt)
	p.WriteFile(p.In("file"), harness.Random(1, harness.MiB))
	for _, command := range []string{"seal", "status", "scrub", "repair", "compact", "config"} {
		run(command, p.Mnt)
	}
	run("where", p.In("file"))
	run("disk add", p.Mnt, p.Mkdir("added"))
	run("rebalance", p.Mnt)
	run("disk tag", "--fast", "--fault-domain", "shelf", "--upgrade-domain", "host", p.Mnt, p.Disks[0])
	run("disk offline", p.Mnt, p.Disks[1])
	run("disk online", p.Mnt, p.Disks[1])
	run("disk replace", p.Mnt, p.Disks[1], p.Mkdir("replacement"))
	run("disk remove", p.Mnt, p.Disks[2])
	p.Unplug(0)
	p.Await(func() error { // for an event that names a disk
		if !strings.Contains(p.Lrcfs("history", "--json", p.Mnt).Stdout, `"disk_id"`) {
			return errors.New("no event in the history has a disk_id")
		}
		return nil
	})
	run("history", p.Mnt)
	p.Replug(0)
	run("unmount", p.Mnt)
	run("recover", "--yes", p.Path("added"))
	run("extract", p.Path("added"), p.Path("extracted"))

	var failure any
	p.Lrcfs("status", "--json", p.Mkdir("empty")).Exits(1).Decode(&failure)
	facts = append(facts, prefixed("a failed command", describeFields(printedFields("", failure, nil)))...)

	linkAs(p.Sandbox, "lrcfs")
	for _, fact := range describeCommand(p.Sandbox, "lrcfs") {
		command, takesJSON := strings.CutSuffix(strings.TrimPrefix(fact, "lrcfs "), ": --json")
		if takesJSON && !slices.ContainsFunc(facts, func(f string) bool { return strings.HasPrefix(f, command+":") }) {
			t.Errorf("lrcfs %s has --json: run it in this test", command)
		}
	}
	checkList(t, "json.txt", "COMMAND"+fieldsLegend, facts)
}

// After an upgrade, a new command talks to a daemon that the earlier release started.
func TestControlSocket(t *testing.T) {
	t.Parallel()
	s := loadSource(t)
	var facts []string
	for subject, name := range map[string]string{"client": "Request", "daemon": "message", "registry": "Daemon"} {
		facts = append(facts, prefixed(subject, describeFields(declaredFields("", s.jsonStruct(t, name))))...)
	}
	op, _, _ := types.LookupFieldOrMethod(s.jsonStruct(t, "Request"), false, nil, "Op")
	for _, value := range s.stringConstants(op.Type()) {
		facts = append(facts, "client: .op = "+value)
	}
	checkList(t, "control-socket.txt", "WRITER"+fieldsLegend, facts)
}
