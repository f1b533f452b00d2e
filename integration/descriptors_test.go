package integration

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// underLimit returns the arguments for prlimit to run lrcfs with so many open files at most.
func underLimit(files string, args ...string) []string {
	return append([]string{"--nofile=" + files, harness.Binary()}, args...)
}

func TestAPoolWorksWithTheOpenFilesThatItAsksFor(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 16)
	create := append([]string{"init", "--code", "lrc:12,2,2"}, p.Disks...)
	refusal := p.Run("prlimit", underLimit("100", create...)...).Exits(1).Says("ulimit -n").String()
	need := regexp.MustCompile(`need (\d+) open files`).FindStringSubmatch(refusal)[1]
	p.Run("prlimit", underLimit(need, create...)...).Exits(0)
	p.Run("prlimit", underLimit("100", "mount", p.Disks[0], p.Mnt)...).Exits(1).Says("need " + need + " open files")

	p.Run("prlimit", underLimit(need, "mount", p.Disks[0], p.Mnt)...).Exits(0)
	p.Adopt(p.Mnt)
	files := harness.Files{}
	for i := range 10 {
		name := fmt.Sprint(i)
		files[name] = harness.Random(uint64(i), 100_000)
		p.WriteFile(p.In(name), files[name])
		p.Seal()
	}
	p.ScrubsClean(p.Mnt)
	p.Check(files)
	p.AwaitState("healthy")
	p.Lrcfs("disk", "add", p.Mnt, p.Mkdir("another")).Exits(1).Says("ulimit -n")
	p.Lrcfs("unmount", p.Mnt).Exits(0)
}

func TestServeRefusesTooFewOpenFiles(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 8)
	serve := append([]string{"serve", "--listen", "127.0.0.1:0", "--tls", p.MakeCertificates()}, p.Disks...)
	p.Run("prlimit", underLimit("64", serve...)...).Exits(1).Says("ulimit -n")
}
