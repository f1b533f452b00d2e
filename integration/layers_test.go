package integration

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/lrcfs/lrcfs"

// layers lists every package, top first. A package imports only from the rows below its own.
var layers = [][]string{
	{"integration"},
	{"integration/internal/harness"},
	{"bench", "cmd/lrcfs", "internal/simulator"},
	{"internal/cli/demo"},
	{"internal/daemon", "internal/cli/render"},
	{"internal/daemon/metrics"},
	{"internal/admin/socket"},
	{"internal/admin/ops", "internal/cli/plan"},
	{"fs", "scrub"},
	{"volume", "internal/admin/extract", "internal/admin/history"},
	{"internal/admin/api"},
	{"internal/engine/store", "internal/engine/salvage"},
	{"internal/engine/members", "internal/engine/health"},
	{"internal/engine/repair"},
	{"internal/engine/compact"},
	{"internal/engine/commit"},
	{"internal/engine/datalog"},
	{"internal/engine/space"},
	{"internal/engine/index"},
	{"internal/engine/metalog"},
	{"internal/engine/diskmap", "internal/engine/ids", "internal/engine/untracked"},
	{"internal/engine/lockorder"},
	{"internal/meta"},
	{"internal/meta/kv"},
	{"internal/cluster/remotetest"},
	{"internal/cluster/server"},
	{"internal/segment"},
	{"journal", "internal/pool/pooltest"},
	{"internal/pool"},
	{"internal/cluster/remote"},
	{"internal/disk/simdisk", "internal/cluster/pipeline", "internal/cluster/wire"},
	{"internal/disk", "internal/disk/speed", "lrc"},
	{"internal/admin/alert", "internal/pool/settings"},
	{"internal/base/escape", "internal/base/ioflusher", "internal/base/mounts", "internal/base/quantity", "internal/base/lock"},
	{"internal/base/address", "internal/cluster/certs", "internal/daemon/standby"},
	{"internal/base/invariants", "internal/base/wake"},
}

// testSupport is for tests alone to import: the binary has no test switches.
var testSupport = []string{
	"integration/internal/harness", "internal/disk/simdisk", "internal/cluster/remotetest", "internal/pool/pooltest",
}

func TestImportsPointDown(t *testing.T) {
	t.Parallel()
	imports := packageImports(t, "..")
	depth := map[string]int{}
	for i, layer := range layers {
		for _, pkg := range layer {
			depth[pkg] = i
			if _, exists := imports[pkg]; !exists {
				t.Errorf("%s is among the layers, but there is no such package", pkg)
			}
		}
	}
	for pkg, imported := range imports {
		if _, known := depth[pkg]; !known {
			t.Errorf("%s is not among the layers: add it", pkg)
			continue
		}
		for _, other := range imported {
			if depth[other] <= depth[pkg] {
				t.Errorf("%s imports %s, which is not below it", pkg, other)
			}
			if slices.Contains(testSupport, other) && !slices.Contains(testSupport, pkg) {
				t.Errorf("%s imports %s, which is for tests", pkg, other)
			}
		}
	}
}

// packageImports maps each package of the module to those of the module that its code imports,
// under any build tag. Tests may import what they like.
func packageImports(t *testing.T, root string) map[string][]string {
	t.Helper()
	imports := map[string][]string{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || path == root:
			return err
		case entry.IsDir() && (entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".")):
			return filepath.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		pkg, err := filepath.Rel(root, filepath.Dir(path))
		imports[pkg] = append(imports[pkg], fileImports(t, path)...)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return imports
}

func fileImports(t *testing.T, path string) (packages []string) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
	if err != nil {
		t.Fatal(err)
	}
	for _, spec := range file.Imports {
		imported, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
		if pkg, ours := strings.CutPrefix(imported, module+"/"); ours {
			packages = append(packages, pkg)
		}
	}
	return packages
}
