package daemon

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

const logLimit = 4 << 20

// logFile is a log of bounded size: at the limit, NAME replaces NAME.old and
// starts afresh. Until open, lines wait in memory, so that a mount that is
// refused leaves no file behind. Trouble with the log never stops the daemon.
type logFile struct {
	limit    int
	asStderr bool // standard error follows the file, so that a panic is logged

	mu    sync.Mutex // guards the fields below
	early []byte     // the lines written before open
	dir   *os.Root   // held open, because the pool may be mounted over its path
	name  string
	file  *os.File
	size  int
}

// logDirs lists where the log may go, best first.
func logDirs(indexDir string) (dirs []string) {
	if indexDir != "" {
		dirs = append(dirs, indexDir)
	}
	if os.Geteuid() == 0 {
		dirs = append(dirs, "/var/log/lrcfs")
	}
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		dirs = append(dirs, filepath.Join(state, "lrcfs"))
	}
	if home, err := os.UserHomeDir(); err == nil {
		dirs = append(dirs, filepath.Join(home, ".local/state/lrcfs"))
	}
	return dirs
}

// open starts the file in the first directory that will have it, and returns its path.
func (l *logFile) open(dirs []string, name string) (path string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.name = name
	err = errors.New("$HOME is not set")
	for _, dir := range dirs {
		if err = l.openIn(dir); err == nil {
			l.append(l.early)
			l.early = nil
			return filepath.Join(dir, name), nil
		}
	}
	return "", err
}

func (l *logFile) openIn(dir string) (err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if l.dir, err = os.OpenRoot(dir); err != nil {
		return err
	}
	if err = l.reopen(); err != nil {
		_ = l.dir.Close()
	}
	return err
}

func (l *logFile) reopen() error {
	file, err := l.dir.OpenFile(l.name, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	l.file.Close()
	l.file, l.size = file, 0
	if info, err := file.Stat(); err == nil {
		l.size = int(info.Size())
	}
	if l.asStderr {
		_ = unix.Dup3(int(file.Fd()), unix.Stderr, 0)
	}
	return nil
}

func (l *logFile) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file != nil {
		l.append(line)
	} else if len(l.early)+len(line) <= l.limit {
		l.early = append(l.early, line...)
	}
	return len(line), nil
}

func (l *logFile) append(text []byte) {
	if l.size+len(text) > l.limit {
		_ = l.dir.Rename(l.name, l.name+".old")
		if l.reopen() != nil || l.size > 0 {
			return // the log cannot be rotated, so drop the text rather than pass the limit
		}
	}
	n, _ := l.file.Write(text)
	l.size += n
}

func (l *logFile) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file != nil {
		l.file.Close()
		_ = l.dir.Close()
		l.file = nil
	}
}
