package compat

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// helperNames are those by which mount(8) and umount(8) run the binary.
var helperNames = []string{"mount.lrcfs", "mount.fuse.lrcfs", "umount.fuse.lrcfs"}

// linkAs gives the binary another name, and returns its path.
func linkAs(s *harness.Sandbox, name string) string {
	s.Must(os.Symlink(harness.Binary(), s.Path(name)))
	return s.Path(name)
}

func TestCommandsAndFlags(t *testing.T) {
	t.Parallel()
	s := harness.NewSandbox(t)
	var facts []string
	for _, name := range append([]string{"lrcfs"}, helperNames...) {
		linkAs(s, name)
		facts = append(facts, describeCommand(s, name)...)
	}
	checkList(t, "commands.txt", "The commands and flags that --help shows.", facts)
}

var (
	subcommandLine = regexp.MustCompile(`(?m)^  (\S+)`)
	flagLine       = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S+)?`)
	impliedValue   = regexp.MustCompile(`\[=(true|".*")\]$`)
)

// describeCommand describes a command and all of its subcommands.
func describeCommand(s *harness.Sandbox, words ...string) []string {
	help := s.Run(s.Path(words[0]), slices.Concat(words[1:], []string{"--help"})...).Exits(0).Stdout
	command := strings.Join(words, " ")
	facts := append(prefixed(command, describeHelp(help)), command+":")
	for _, match := range subcommandLine.FindAllStringSubmatch(section(help, "Available Commands"), -1) {
		facts = append(facts, describeCommand(s, append(slices.Clip(words), match[1])...)...)
	}
	return facts
}

func describeHelp(help string) (facts []string) {
	for alias := range strings.FieldsSeq(section(help, "Aliases")) {
		facts = append(facts, "is also called "+strings.TrimSuffix(alias, ","))
	}
	for _, match := range flagLine.FindAllStringSubmatch(section(help, "Flags")+section(help, "Global Flags"), -1) {
		shorthand, name, placeholder := match[1], match[2], match[3]
		switch {
		case placeholder == "":
			facts = append(facts, name)
		case impliedValue.MatchString(placeholder):
			facts = append(facts, name, name+"=VALUE")
		default:
			facts = append(facts, name+" VALUE")
		}
		if shorthand != "" {
			facts = append(facts, shorthand+" is "+name)
		}
	}
	return facts
}

// section returns the paragraph of a help text that has the given heading.
func section(help, heading string) string {
	_, rest, _ := strings.Cut(help, "\n"+heading+":\n")
	paragraph, _, _ := strings.Cut(rest, "\n\n")
	return paragraph + "\n"
}

// mountOptions are tried one by one, since no help text lists them all.
const mountOptions = `defaults ro rw suid nosuid dev nodev exec noexec sync async dirsync nodirsync
	default_permissions acl user_xattr atime noatime diratime nodiratime relatime norelatime strictatime
	nostrictatime lazytime nolazytime auto noauto user nouser users owner group nofail _netdev
	x-systemd.automount X-mount.mkdir comment=text user=name allow_other allow_other=false degraded read_only
	no_auto_repair take_over standby wait=60s metrics=9877 index_dir=index rack=name tls=certs etcd=127.0.0.1:2379`

func TestMountOptions(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 1)
	p.Lrcfs("cert", "init", "certs").Exits(0)
	helper := linkAs(p.Sandbox, "mount.lrcfs")
	accepts := func(option string) bool { return p.Run(helper, "--fake", "-o", option, p.Disks[0], p.Mnt).Exit == 0 }
	if accepts("no-such-option") {
		t.Fatal("--fake does not check the options")
	}
	accepted := slices.DeleteFunc(strings.Fields(mountOptions), func(option string) bool { return !accepts(option) })
	checkList(t, "mount-options.txt", "Options that an fstab may have.", accepted)
}

func TestSettings(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	var config struct{ Settings map[string]string }
	p.Lrcfs("config", "--json", p.Disks[0]).Exits(0).Decode(&config)
	var facts []string
	for name := range config.Settings {
		facts = append(facts, name)
		for _, value := range []string{"default", "never", "none", "90s", "2 weeks", "50MB/s", "80%", "/bin/true"} {
			if p.Lrcfs("config", p.Disks[0], name, value).Exit == 0 {
				facts = append(facts, name+"="+value)
			}
		}
	}
	checkList(t, "settings.txt", "The settings of lrcfs config, and a sample of the values that each takes.", facts)
}

func TestExitCodes(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	var facts []string
	note := func(situation string, result harness.Result) {
		facts = append(facts, fmt.Sprintf("%s: %d", situation, result.Exit))
	}
	noteVerdicts := func(pool, state string) {
		for _, command := range []string{"status", "scrub", "repair"} {
			note(command+" of a pool that is "+state, p.Lrcfs(command, pool))
		}
	}
	note("an unknown command", p.Lrcfs("no-such-command"))
	note("an unknown flag", p.Lrcfs("status", "--no-such-flag", p.Disks[0]))
	note("a missing argument", p.Lrcfs("status"))
	for _, name := range helperNames {
		note("a failure of "+name, p.Run(linkAs(p.Sandbox, name), "--no-such-flag"))
	}
	noteVerdicts(p.Mkdir("empty"), "not there")

	p.Mount("--no-auto-repair")
	p.WriteFile(p.In("file"), harness.Random(1, 4*harness.MiB))
	p.Unmount()
	noteVerdicts(p.Disks[0], "healthy")
	note("extract of a pool that is healthy", p.Lrcfs("extract", p.Disks[0], p.Path("whole")))
	note("recover of a pool that is healthy", p.Lrcfs("recover", "--yes", p.Disks[0]))

	p.Unplug(2)
	noteVerdicts(p.Disks[0], "degraded")

	for _, fragment := range p.Fragments(1) {
		p.Must(os.Remove(fragment))
	}
	p.Lrcfs("scrub", p.Disks[0]) // status tells only of damage that has been found
	noteVerdicts(p.Disks[0], "damaged")
	note("extract of a pool that is damaged", p.Lrcfs("extract", p.Disks[0], p.Path("partial")))
	note("recover of a pool that is damaged", p.Lrcfs("recover", "--yes", p.Disks[0]))

	checkList(t, "exit-codes.txt", "SITUATION: EXIT CODE", facts)
}
