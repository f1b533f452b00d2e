package compat

import (
	"fmt"
	"go/format"
	"go/types"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
)

func TestExportedGoNames(t *testing.T) {
	t.Parallel()
	s := loadSource(t)
	records, err := os.ReadDir(recordsDir + "/go")
	if !recording() {
		must(t, err)
	}
	for _, record := range records {
		path := module + "/" + strings.TrimSuffix(record.Name(), ".txt")
		if s.packages[path] == nil {
			t.Errorf("released, but now gone: package %s", path)
			continue
		}
		for _, change := range breakingChanges(t, s, readRecord(t, "go/"+record.Name()), s.packages[path]) {
			t.Errorf("released in %s, but now gone or changed: %s", path, change)
		}
	}
	if recording() {
		recordPublicPackages(t, s)
	}
}

func recordPublicPackages(t *testing.T, s *source) {
	for path, pkg := range s.packages {
		if pkg.Name() == "main" || strings.Contains(path, "/internal/") {
			continue
		}
		record := exportedDeclarations(t, pkg)
		if report := apidiff.Changes(s.parse(t, path, record), pkg); len(report.Changes) > 0 {
			t.Errorf("exportedDeclarations cannot describe %s:\n%s", path, report)
		}
		writeRecord(t, "go/"+strings.TrimPrefix(path, module+"/")+".txt", record)
	}
}

func breakingChanges(t *testing.T, s *source, record string, now *types.Package) (changes []string) {
	t.Helper()
	for _, change := range apidiff.Changes(s.parse(t, now.Path(), record), now).Changes {
		if !change.Compatible {
			changes = append(changes, change.Message)
		}
	}
	return changes
}

// exportedDeclarations returns what other programs can see of a package, as Go source without function bodies.
// Unlike the compiler's export data, that can be read by people and by every later toolchain.
func exportedDeclarations(t *testing.T, pkg *types.Package) string {
	t.Helper()
	w := declarationWriter{pkg: pkg, imports: map[string]bool{}}
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			w.declare(object)
		}
	}
	head := fmt.Sprintf("// %s\n\npackage %s\n", generated, pkg.Name())
	for _, path := range slices.Sorted(maps.Keys(w.imports)) {
		if strings.Contains(path, "/internal/") {
			t.Errorf("%s exports a type of %s, which other programs cannot name", pkg.Path(), path)
		}
		head += fmt.Sprintf("import %q\n", path)
	}
	text, err := format.Source([]byte(head + w.body.String()))
	must(t, err)
	return string(text)
}

type declarationWriter struct {
	pkg     *types.Package
	imports map[string]bool
	body    strings.Builder
}

func (w *declarationWriter) line(format string, args ...any) {
	fmt.Fprintf(&w.body, format+"\n", args...)
}

func (w *declarationWriter) qualify(pkg *types.Package) string {
	if pkg == w.pkg {
		return ""
	}
	w.imports[pkg.Path()] = true
	return pkg.Name()
}

func (w *declarationWriter) spell(typ types.Type) string { return types.TypeString(typ, w.qualify) }

func (w *declarationWriter) declare(object types.Object) {
	w.line("")
	switch object := object.(type) {
	case *types.Const:
		typ := w.spell(object.Type())
		if strings.HasPrefix(typ, "untyped ") {
			typ = ""
		}
		w.line("const %s %s = %s", object.Name(), typ, object.Val().ExactString())
	case *types.TypeName:
		w.declareType(object)
	default:
		w.line("%s", types.ObjectString(object, w.qualify))
	}
}

func (w *declarationWriter) declareType(name *types.TypeName) {
	if name.IsAlias() {
		w.line("type %s = %s", name.Name(), w.spell(types.Unalias(name.Type())))
		return
	}
	switch underlying := name.Type().Underlying().(type) {
	case *types.Struct:
		w.line("type %s struct {", name.Name())
		for field := range underlying.Fields() {
			switch {
			case field.Exported() && field.Embedded():
				w.line("%s", w.spell(field.Type()))
			case field.Exported():
				w.line("%s %s", field.Name(), w.spell(field.Type()))
			}
		}
		if !types.Comparable(underlying) {
			w.line("_ [0]func() // not comparable")
		}
		w.line("}")
	default:
		w.line("type %s %s", name.Name(), w.spell(underlying))
	}
	ofValue := types.NewMethodSet(name.Type())
	for method := range types.NewMethodSet(types.NewPointer(name.Type())).Methods() {
		if !method.Obj().Exported() {
			continue
		}
		receiver := name.Name()
		if ofValue.Lookup(w.pkg, method.Obj().Name()) == nil {
			receiver = "*" + receiver
		}
		w.line("func (%s) %s%s", receiver, method.Obj().Name(), strings.TrimPrefix(w.spell(method.Type()), "func"))
	}
}
