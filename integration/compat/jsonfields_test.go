package compat

import (
	"cmp"
	"go/constant"
	"go/types"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// A field is one value within a JSON document.
type field struct {
	path     string // as in jq: ".disks[].id". The keys of a map are "*"
	kind     string // object, array, string, time, integer, number or boolean
	optional bool
}

func (f field) String() string {
	if f.optional {
		return f.path + " " + f.kind + optional
	}
	return f.path + " " + f.kind
}

func describeFields(fields []field) (facts []string) {
	for _, f := range fields {
		facts = append(facts, f.String())
	}
	return facts
}

// jsonStruct finds a struct with JSON tags by its name alone, so that it may move between packages.
func (s *source) jsonStruct(t *testing.T, name string) types.Type {
	t.Helper()
	var found []types.Type
	for object := range s.declarations() {
		declared, isType := object.(*types.TypeName)
		if !isType || declared.Name() != name || declared.IsAlias() {
			continue
		}
		if strings.Contains(declared.Type().Underlying().String(), `"json:`) {
			found = append(found, declared.Type())
		}
	}
	if len(found) != 1 {
		t.Fatalf("want one struct %s with JSON tags, found %v: if it was renamed, rename it here", name, found)
	}
	return found[0]
}

// stringConstants returns the values that are declared for a named string type.
func (s *source) stringConstants(typ types.Type) (values []string) {
	for object := range s.declarations() {
		if c, ok := object.(*types.Const); ok && types.Identical(c.Type(), typ) {
			values = append(values, constant.StringVal(c.Val()))
		}
	}
	return values
}

// declaredFields returns all that encoding/json can write for a struct, with the fields that are seldom set.
func declaredFields(path string, typ types.Type) (fields []field) {
	members := dereference(typ).Underlying().(*types.Struct)
	for i := range members.NumFields() {
		member := members.Field(i)
		name, options, _ := strings.Cut(reflect.StructTag(members.Tag(i)).Get("json"), ",")
		switch {
		case member.Embedded() && name == "":
			_, mayBeNil := member.Type().(*types.Pointer)
			for _, promoted := range declaredFields(path, member.Type()) {
				promoted.optional = promoted.optional || mayBeNil && parent(promoted.path) == path
				fields = append(fields, promoted)
			}
		case member.Exported() && name != "-":
			value := declaredValue(path+"."+cmp.Or(name, member.Name()), member.Type())
			value[0].optional = strings.Contains(options, "omit")
			if slices.Contains(strings.Split(options, ","), "string") {
				value[0].kind = "string"
			}
			fields = append(fields, value...)
		}
	}
	return fields
}

// declaredValue returns a value, followed by those within it.
func declaredValue(path string, typ types.Type) []field {
	typ = dereference(typ)
	is := func(kind string, within ...field) []field {
		return append([]field{{path: path, kind: kind}}, within...)
	}
	if typ.String() == "time.Time" {
		return is("time")
	}
	if marshal, _, _ := types.LookupFieldOrMethod(typ, true, nil, "MarshalText"); marshal != nil {
		return is("string")
	}
	switch underlying := typ.Underlying().(type) {
	case *types.Struct:
		return is("object", declaredFields(path, typ)...)
	case *types.Map:
		return is("object", declaredValue(path+".*", underlying.Elem())...)
	case *types.Slice:
		return is("array", declaredValue(path+"[]", underlying.Elem())...)
	case *types.Basic:
		switch info := underlying.Info(); {
		case info&types.IsString != 0:
			return is("string")
		case info&types.IsBoolean != 0:
			return is("boolean")
		case info&types.IsInteger != 0:
			return is("integer")
		default:
			return is("number")
		}
	default:
		return is(underlying.String())
	}
}

func dereference(typ types.Type) types.Type {
	if pointer, ok := typ.(*types.Pointer); ok {
		return pointer.Elem()
	}
	return typ
}

// parent returns the path of the object or array that holds a value.
func parent(path string) string { return path[:strings.LastIndexAny(path, ".[")] }

// printedFields returns the values within a decoded document. Declared fields tell which objects are maps.
func printedFields(path string, document any, declared []field) (fields []field) {
	add := func(path string, value any) {
		fields = append(fields, field{path: path, kind: kindOf(value)})
		fields = append(fields, printedFields(path, value, declared)...)
	}
	switch document := document.(type) {
	case map[string]any:
		isMap := slices.ContainsFunc(declared, func(f field) bool { return f.path == path+".*" })
		for key, value := range document {
			if isMap {
				key = "*"
			}
			add(path+"."+key, value)
		}
	case []any:
		for _, value := range document {
			add(path+"[]", value)
		}
	}
	return fields
}

func kindOf(value any) string {
	switch value.(type) {
	case map[string]any:
		return "object"
	case []any:
		return "array"
	case string:
		return "string"
	case float64:
		return "number"
	case bool:
		return "boolean"
	default:
		return "null"
	}
}

// mismatches says how a document differs from the struct that is said to describe it.
func mismatches(document any, declared []field) (found []string) {
	printed := map[string]string{"": "object"}
	for _, f := range printedFields("", document, declared) {
		printed[f.path] = f.kind
		if !slices.ContainsFunc(declared, func(other field) bool { return other.path == f.path }) {
			found = append(found, f.path+" is not declared")
		}
	}
	printedAs := map[string]string{"time": "string", "integer": "number"}
	for _, f := range declared {
		kind, isPrinted := printed[f.path]
		required := !f.optional && printed[parent(f.path)] == "object" && !strings.HasSuffix(f.path, ".*")
		switch {
		case isPrinted && kind != cmp.Or(printedAs[f.kind], f.kind):
			found = append(found, f.path+" is "+kind+", not "+f.kind)
		case !isPrinted && required:
			found = append(found, f.path+" is absent")
		}
	}
	return found
}
