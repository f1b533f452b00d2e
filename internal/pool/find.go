package pool

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// shortestID is the fewest leading characters of a disk's id that name it.
const shortestID = 8

// Find returns the members that a user means by paths or ids, each once.
func (p *Pool) Find(names []string) (members []Member, err error) {
	for _, name := range names {
		m, err := findMember(p.Members(), name)
		if err != nil {
			return nil, err
		}
		if !Among(members, m) {
			members = append(members, m)
		}
	}
	return members, nil
}

// Among reports whether m is one of the members.
func Among(members []Member, m Member) bool {
	return slices.ContainsFunc(members, func(other Member) bool { return other.Number == m.Number })
}

// findMember returns the member that a user means by a path or an id. A leaving member and its replacement may
// share a path: the path then means the older, unless the newer is missing. It overwrites members.
func findMember(members []Member, name string) (Member, error) {
	id := strings.ToLower(strings.TrimSpace(name))
	paths := []string{absolute(name), resolved(absolute(name))}
	matches := slices.DeleteFunc(members, func(m Member) bool {
		return !slices.Contains(paths, string(m.Path)) &&
			(len(id) < shortestID || !strings.HasPrefix(m.ID.String(), id))
	})
	if len(matches) == 0 {
		return Member{}, fmt.Errorf("%s is not a disk of this pool; lrcfs status lists their paths and ids", name)
	}
	if last := matches[len(matches)-1]; last.State == Missing {
		return last, nil
	}
	return matches[0], nil
}

// resolved follows the symlinks in as much of a path as exists.
func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	if dir := filepath.Dir(path); dir != path {
		return filepath.Join(resolved(dir), filepath.Base(path))
	}
	return path
}
