package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

// A session is one run of the command.
type session struct {
	*options
	ctx      context.Context
	out      io.Writer
	scratch  string
	report   report
	failures []error
}

func newSession(ctx context.Context, o *options, out io.Writer) (*session, error) {
	s := &session{options: o, ctx: ctx, out: out, report: report{Machine: describeMachine(), Command: os.Args[1:]}}
	dir, err := filepath.Abs(o.dir)
	if err != nil {
		return nil, err
	}
	if !isPlain(dir) {
		return nil, fmt.Errorf("the peers cannot take the path %q: give --dir one of letters, digits and _./-", dir)
	}
	// Saving now finds a bad path before the work is done.
	if err := errors.Join(s.save(), os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin")); err != nil {
		return nil, err
	}
	if s.scratch, err = os.MkdirTemp(dir, "lrcfs-bench-"); err != nil {
		return nil, err
	}
	fmt.Fprintln(out, s.report.Machine)
	return s, nil
}

// attempt runs one piece of work, and reports whether it succeeded. A failure spoils no other piece.
func (s *session) attempt(what string, work func(*shell)) bool {
	if s.ctx.Err() != nil {
		return false
	}
	progress("%s", what)
	sh := newShell(s.ctx)
	work(sh)
	err := sh.close()
	if err != nil && s.ctx.Err() == nil {
		progress("failed: %v", err)
		s.failures = append(s.failures, fmt.Errorf("%s: %w", what, err))
		s.report.Failed = append(s.report.Failed, what)
	}
	return err == nil
}

// publish prints and saves a finished table, so that an interrupted run keeps it.
func (s *session) publish(t *table) {
	t.prune()
	if len(t.Rows) == 0 {
		return
	}
	t.print(s.out)
	s.report.Tables = append(s.report.Tables, t)
	s.failures = append(s.failures, s.save())
}

func (s *session) save() error {
	if s.json == "" {
		return nil
	}
	return s.report.save(s.json)
}

func (s *session) close() error {
	s.report.printSummary(s.out)
	sh := newShell(context.WithoutCancel(s.ctx))
	sh.removeTree(s.scratch)
	return errors.Join(append(s.failures, sh.close(), s.save())...)
}

func progress(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "%s %s\n", time.Now().Format(time.TimeOnly), fmt.Sprintf(format, args...))
}
