package integration

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// outsideModule returns disks in a sandbox whose directory "outsider" is a module that requires this one.
func outsideModule(t *testing.T, disks int) *harness.Pool {
	t.Helper()
	p := harness.NewDisks(t, disks)
	p.Allow(8 * time.Minute) // in case the build cache is cold
	p.UseGo()
	p.Shell(`
		cp -r "$1/integration/testdata/outsider" .
		cp "$1/go.mod" "$1/go.sum" outsider/
		go -C outsider mod edit -module example.com/outsider -require "$2@v0.0.0" -replace "$2=$1"`,
		checkout(p.Sandbox), module)
	return p
}

func TestGoProgramOutsideTheModule(t *testing.T) {
	t.Parallel()
	p := outsideModule(t, 7)
	p.Shell(`go -C outsider build -o program "$@"`, harness.BuildFlags()...)

	program := p.Start(p.Path("outsider/program"), append([]string{p.Index, p.Mnt}, p.Disks...)...)
	p.AwaitMount(program, p.Mnt)
	fromGo, fromMount := harness.Files{"from-go": []byte("written through volume")}, harness.Assorted("from-mount")
	p.Check(fromGo)
	p.Write(fromMount)
	p.Umount()
	program.Wait().Exits(0)

	p.Destroy(0, 6)
	p.Mount()
	p.Check(fromGo, fromMount)
}

func TestGoInstallFromOutsideTheCheckout(t *testing.T) {
	t.Parallel()
	p := outsideModule(t, 0)
	p.Shell(`GOBIN=$PWD go -C outsider install "$@"`, append(harness.BuildFlags(), module+"/cmd/lrcfs")...)
	p.Run(p.Path("lrcfs"), "version").Exits(0).Says("lrcfs")

	// `go install ...@version` refuses a module that has either of these.
	p.Run("grep", "-E", "^(replace|exclude)", filepath.Join(checkout(p.Sandbox), "go.mod")).Exits(1)
}

func checkout(s *harness.Sandbox) string {
	dir, err := filepath.Abs("..")
	s.Must(err)
	return dir
}
