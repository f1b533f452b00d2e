package wire

import (
	"errors"
	"io/fs"
	"strings"
	"syscall"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// causes are the errors that keep their identity across the network. The first that fits is sent.
var causes = []struct {
	kind  Failure_Kind
	cause error
}{
	{Failure_TAKEN_OVER, disk.ErrTakenOver}, // which is an fs.ErrClosed too
	{Failure_ENDED, fs.ErrClosed},
	{Failure_LOCKED, disk.ErrLocked},
	{Failure_DAMAGED, disk.ErrDamaged},
	{Failure_NOT_FOUND, fs.ErrNotExist},
	{Failure_NOT_EMPTY, syscall.ENOTEMPTY}, // which is an fs.ErrExist too
	{Failure_EXISTS, fs.ErrExist},
	{Failure_INVALID, fs.ErrInvalid},
	{Failure_DENIED, fs.ErrPermission},
	{Failure_NO_SPACE, syscall.ENOSPC},
	{Failure_NO_SPACE, syscall.EDQUOT},
	{Failure_READ_ONLY, syscall.EROFS},
	{Failure_EXHAUSTED, syscall.EMFILE},
	{Failure_EXHAUSTED, syscall.ENFILE},
	{Failure_EXHAUSTED, syscall.ENOMEM},
}

// Explain returns an error that says text, and is cause.
func Explain(cause error, text string) error { return &explained{text, cause} }

type explained struct {
	text  string
	cause error
}

func (e *explained) Error() string { return e.text }
func (e *explained) Unwrap() error { return e.cause }

// Encode turns an error into what a handler returns.
func Encode(err error) error {
	if err == nil {
		return nil
	}
	failure := new(Failure)
	for _, c := range causes {
		if errors.Is(err, c.cause) {
			failure.Kind = c.kind
			break
		}
	}
	if blame, ok := errors.AsType[*disk.ChainError](err); ok {
		failure.Session = blame.Session
	}
	encoded, err := status.New(codes.Aborted, strings.ToValidUTF8(err.Error(), "?")).WithDetails(failure)
	if err != nil {
		return err
	}
	return encoded.Err()
}

// Decode undoes Encode. An error that no handler returned counts as the end of
// the session, because nobody knows what became of the call.
func Decode(err error) error {
	if err == nil {
		return nil
	}
	received := status.Convert(err)
	for _, detail := range received.Details() {
		if failure, ok := detail.(*Failure); ok {
			return failure.decode(received.Message())
		}
	}
	// gRPC keeps only the text of a failure to make a socket, and quotes it.
	if cause := exhaustionIn(strings.TrimSuffix(received.Message(), `"`)); cause != nil {
		return Explain(errors.Join(fs.ErrClosed, cause), "no connection can be made to its server: "+cause.Error())
	}
	return Explain(fs.ErrClosed, diagnose(received))
}

func (f *Failure) decode(text string) error {
	var cause error = syscall.EIO
	for _, c := range causes {
		if c.kind == f.GetKind() {
			cause = c.cause
			break
		}
	}
	if exhaustion := exhaustionIn(text); exhaustion != nil && f.GetKind() == Failure_OTHER {
		cause = exhaustion // from a server that does not know EXHAUSTED
	}
	if f.GetSession() != 0 {
		return &disk.ChainError{Session: f.GetSession(), Err: Explain(cause, text)}
	}
	return Explain(cause, text)
}

// exhaustionIn returns the lack of descriptors or memory that the text of an error ends with, if any.
func exhaustionIn(text string) error {
	for _, c := range causes {
		if c.kind == Failure_EXHAUSTED && strings.HasSuffix(text, ": "+c.cause.Error()) {
			return c.cause
		}
	}
	return nil
}

// diagnose words the common failures of a connection, of which gRPC keeps only the text.
func diagnose(s *status.Status) string {
	switch text := s.Message(); {
	case s.Code() == codes.Unimplemented:
		return "its server speaks another version of the protocol: upgrade lrcfs on both hosts"
	case strings.Contains(text, "connection refused"):
		return "its host refuses the connection: is lrcfs serve running there, on that port?"
	case strings.Contains(text, "no such host"):
		return "its host's name is unknown: check the spelling"
	case strings.Contains(text, "certificate"):
		return "its server has other certificates: copy the one directory that lrcfs cert init made to every host"
	default:
		return "the connection to its server failed: " + text
	}
}
