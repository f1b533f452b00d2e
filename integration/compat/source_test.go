package compat

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// source holds the declarations of the module's packages, with the unexported ones.
//
// It reads other modules with the toolchain's own importer, which knows that toolchain's export data.
type source struct {
	files    *token.FileSet
	packages map[string]*types.Package // by import path
	others   types.Importer
	mu       sync.Mutex // others is not safe for concurrent use
}

var loadOnce = sync.OnceValues(func() (*source, error) { return load(cmp.Or(*release, checkout)) })

// loadSource returns the checkout, or the release that is being recorded.
func loadSource(t *testing.T) *source {
	t.Helper()
	s, err := loadOnce()
	must(t, err)
	return s
}

func load(dir string) (*source, error) {
	list := exec.Command("go", "list", "-deps", "-export", "-json=ImportPath,Dir,GoFiles,Export", "./...")
	list.Dir, list.Stderr = dir, os.Stderr
	listing, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("listing the packages in %s: %w", dir, err)
	}
	exportData := map[string]string{}
	s := &source{files: token.NewFileSet(), packages: map[string]*types.Package{}}
	s.others = importer.ForCompiler(s.files, "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportData[path])
	})
	// A package is listed after all that it imports.
	for decoder := json.NewDecoder(bytes.NewReader(listing)); decoder.More(); {
		var listed struct {
			ImportPath, Dir, Export string
			GoFiles                 []string
		}
		if err := decoder.Decode(&listed); err != nil {
			return nil, err
		}
		exportData[listed.ImportPath] = listed.Export
		if !isProduct(listed.ImportPath) {
			continue
		}
		var files []*ast.File
		for _, name := range listed.GoFiles {
			file, err := parser.ParseFile(s.files, filepath.Join(listed.Dir, name), nil, 0)
			if err != nil {
				return nil, err
			}
			files = append(files, file)
		}
		if s.packages[listed.ImportPath], err = s.check(listed.ImportPath, files...); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// isProduct reports whether a package is the module's, and is not there to test or measure the others.
func isProduct(path string) bool {
	inModule, ours := strings.CutPrefix(path, module+"/")
	top, _, _ := strings.Cut(inModule, "/")
	return ours && top != "bench" && top != "integration"
}

// Import implements types.Importer.
func (s *source) Import(path string) (*types.Package, error) {
	if pkg := s.packages[path]; pkg != nil {
		return pkg, nil
	}
	return s.others.Import(path)
}

func (s *source) check(path string, files ...*ast.File) (*types.Package, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	config := types.Config{Importer: s, IgnoreFuncBodies: true}
	return config.Check(path, s.files, files, nil)
}

// parse returns the package that one file of Go declares.
func (s *source) parse(t *testing.T, path, text string) *types.Package {
	t.Helper()
	file, err := parser.ParseFile(s.files, path, text, 0)
	must(t, err)
	pkg, err := s.check(path, file)
	must(t, err)
	return pkg
}

// declarations yields every package-level name, in no order.
func (s *source) declarations() iter.Seq[types.Object] {
	return func(yield func(types.Object) bool) {
		for _, pkg := range s.packages {
			for _, name := range pkg.Scope().Names() {
				if !yield(pkg.Scope().Lookup(name)) {
					return
				}
			}
		}
	}
}
