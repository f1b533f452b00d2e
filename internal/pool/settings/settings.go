// Package settings knows the settings of a pool: their names, defaults and meanings.
//
// They are stored as text under their names. A name that is not known here is
// left as it is, and a value that cannot be read counts as the default: either
// may be a later version's.
package settings

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Never is the value of a duration that is switched off.
const Never = 100 * 365 * 24 * time.Hour

// minDiskTimeout keeps a drive that is merely busy from being given up.
const minDiskTimeout = 5 * time.Second

// Settings are the values in force.
type Settings struct {
	ScrubInterval, Grace    time.Duration
	DiskTimeout             time.Duration
	ScrubLimit, RepairLimit int64  // bytes a second; 0 for no limit
	AlertCommand            string // an absolute path, or empty
	NearlyFull              int    // per cent; 0 for never
}

type definition struct {
	name, fallback, meaning string
	// read puts a value into s, and returns it in its usual spelling.
	read func(s *Settings, text string) (string, error)
}

var definitions = []definition{
	{
		"scrub-interval", "30 days", "from the end of one scrub to the start of the next, or never",
		func(s *Settings, text string) (string, error) {
			return readDuration(&s.ScrubInterval, text, time.Second)
		},
	},
	{
		"grace-period", "15 minutes", "how long a lost disk is waited for before repair, or never",
		func(s *Settings, text string) (string, error) { return readDuration(&s.Grace, text, 0) },
	},
	{
		"scrub-limit", none, "the most that an automatic scrub reads in a second",
		func(s *Settings, text string) (string, error) { return readLimit(&s.ScrubLimit, text) },
	},
	{
		"repair-limit", none, "the most that an automatic repair reads in a second",
		func(s *Settings, text string) (string, error) { return readLimit(&s.RepairLimit, text) },
	},
	{
		AlertCommand, none, "the program to run when the pool needs attention",
		func(s *Settings, text string) (string, error) { return readProgram(&s.AlertCommand, text) },
	},
	{
		"nearly-full", "90%", "how full the pool is when that raises an alert, or never",
		func(s *Settings, text string) (string, error) { return readPercent(&s.NearlyFull, text) },
	},
	{
		"disk-timeout", "3 minutes", "how long a disk that is needed may take to answer, or never",
		func(s *Settings, text string) (string, error) {
			return readDuration(&s.DiskTimeout, text, minDiskTimeout)
		},
	},
}

// AlertCommand is the name of the setting whose value is a path.
const AlertCommand = "alert-command"

// A Value is one setting, as it is shown.
type Value struct {
	Name    string `json:"name"`
	Value   string `json:"value"`
	Default string `json:"default"`
	Meaning string `json:"meaning"`
}

// Read returns the settings in force.
func Read(stored map[string]string) (s Settings) {
	for _, d := range definitions {
		d.load(&s, stored)
	}
	return s
}

// List returns every setting that this version knows.
func List(stored map[string]string) (values []Value) {
	for _, d := range definitions {
		values = append(values, Value{
			Name: d.name, Value: d.load(new(Settings), stored), Default: d.fallback, Meaning: d.meaning,
		})
	}
	return values
}

func (d definition) load(s *Settings, stored map[string]string) string {
	if text, set := stored[d.name]; set {
		if text, err := d.read(s, text); err == nil {
			return text
		}
	}
	text, _ := d.read(s, d.fallback) // a test reads every default
	return text
}

// Name returns the usual spelling of a setting's name.
func Name(typed string) (string, error) {
	d, err := find(typed)
	return d.name, err
}

func find(typed string) (definition, error) {
	name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(typed)), "_", "-")
	if i := slices.IndexFunc(definitions, func(d definition) bool { return d.name == name }); i >= 0 {
		return definitions[i], nil
	}
	var names []string
	for _, d := range definitions {
		names = append(names, d.name)
	}
	return definition{}, fmt.Errorf("there is no setting %q: the settings are %s", typed, strings.Join(names, ", "))
}

// Changes maps names to new values. An empty value restores the default.
type Changes map[string]string

// Add checks a change as it was typed, and adds it in its usual spelling.
func (c Changes) Add(name, text string) error {
	d, err := find(name)
	if err != nil {
		return err
	}
	text = strings.TrimSpace(text)
	if IsDefault(text) {
		c[d.name] = ""
		return nil
	}
	usual, err := d.read(new(Settings), text)
	if err != nil {
		return fmt.Errorf("%s cannot be %q: %w", d.name, text, err)
	}
	c[d.name] = usual
	return nil
}

// Apply returns what to store. It leaves stored as it is.
func (c Changes) Apply(stored map[string]string) map[string]string {
	next := map[string]string{}
	maps.Copy(next, stored)
	for name, text := range c {
		if text == "" {
			delete(next, name)
		} else {
			next[name] = text
		}
	}
	if len(next) == 0 {
		return nil // as it is when read back, for roots are compared
	}
	return next
}
