package compat

import (
	"fmt"
	"go/constant"
	"go/types"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"
)

func TestNetworkProtocol(t *testing.T) {
	t.Parallel()
	var facts []string
	for _, file := range loadSource(t).protoFiles(t) {
		facts = append(facts, describeProtocol(file)...)
	}
	checkList(t, "protocol.txt", "The gRPC methods, and the numbers and types of fields and of enum values.", facts)
}

// protoFiles returns the descriptors that protoc-gen-go has put into the source.
func (s *source) protoFiles(t *testing.T) (files []*descriptorpb.FileDescriptorProto) {
	for object := range s.declarations() {
		if raw, ok := object.(*types.Const); ok && strings.HasSuffix(raw.Name(), "_proto_rawDesc") {
			file := new(descriptorpb.FileDescriptorProto)
			must(t, proto.Unmarshal([]byte(constant.StringVal(raw.Val())), file))
			files = append(files, file)
		}
	}
	return files
}

func describeProtocol(file *descriptorpb.FileDescriptorProto) (facts []string) {
	for _, service := range file.GetService() {
		for _, method := range service.GetMethod() {
			facts = append(facts, fmt.Sprintf("rpc /%s.%s/%s(%s) returns (%s)",
				file.GetPackage(), service.GetName(), method.GetName(),
				describeArgument(method.GetInputType(), method.GetClientStreaming()),
				describeArgument(method.GetOutputType(), method.GetServerStreaming())))
		}
	}
	return append(facts, describeTypes(file.GetPackage(), file.GetMessageType(), file.GetEnumType())...)
}

func describeArgument(message string, streams bool) string {
	message = strings.TrimPrefix(message, ".")
	if streams {
		return "stream " + message
	}
	return message
}

func describeTypes(
	scope string, messages []*descriptorpb.DescriptorProto, enums []*descriptorpb.EnumDescriptorProto,
) (facts []string) {
	for _, enum := range enums {
		name := scope + "." + enum.GetName()
		for _, value := range enum.GetValue() {
			facts = append(facts, fmt.Sprintf("enum %s: %2d %s", name, value.GetNumber(), value.GetName()))
		}
	}
	for _, message := range messages {
		name := scope + "." + message.GetName()
		for _, f := range message.GetField() {
			typ := strings.TrimPrefix(f.GetTypeName(), ".")
			if typ == "" {
				typ = strings.ToLower(strings.TrimPrefix(f.GetType().String(), "TYPE_"))
			}
			if f.GetLabel() == descriptorpb.FieldDescriptorProto_LABEL_REPEATED {
				typ = "repeated " + typ
			}
			if f.OneofIndex != nil {
				typ += " in oneof " + message.GetOneofDecl()[f.GetOneofIndex()].GetName()
			}
			facts = append(facts, fmt.Sprintf("message %s: %2d %s %s", name, f.GetNumber(), f.GetName(), typ))
		}
		facts = append(facts, describeTypes(name, message.GetNestedType(), message.GetEnumType())...)
	}
	return facts
}
