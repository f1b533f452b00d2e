package main

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

const tagHelp = `Disks of one fault domain (a controller, an enclosure, a host) may fail together,
and those on one device do unless they are tagged. Disks of one upgrade domain are
taken offline together. Fast disks are preferred for the journal and metadata.
A tag goes to every DISK named, or with =PATTERN to those that match, and the
flags can be repeated: --fault-domain 'hba1=/mnt/d[0-2]' --fast='/mnt/ssd*'`

const maxDomainName = 64

// tagFlags are the flags that tag the disks which a command names.
type tagFlags struct {
	fault, upgrade, fast []string
}

func newTagFlags(cmd *cobra.Command) *tagFlags {
	f, flags := new(tagFlags), cmd.Flags()
	flags.StringArrayVar(&f.fault, "fault-domain", nil, "put disks in the fault domain `NAME[=PATTERN]`")
	flags.StringArrayVar(&f.upgrade, "upgrade-domain", nil, "put disks in the upgrade domain `NAME[=PATTERN]`")
	flags.StringArrayVar(&f.fast, "fast", nil,
		"prefer the disks, or those that match `PATTERN`, for the journal and metadata")
	flags.Lookup("fast").NoOptDefVal = "true"
	return f
}

// forDisks returns a change for each disk, or nil if no flag was given.
func (f *tagFlags) forDisks(disks []string) ([]api.Retag, error) {
	if len(f.fault)+len(f.upgrade)+len(f.fast) == 0 {
		return nil, nil
	}
	tags := make([]api.Retag, len(disks))
	for _, value := range f.fault {
		err := eachInDomain(value, disks, func(disk int, name *string) { tags[disk].FaultDomain = name })
		if err != nil {
			return nil, err
		}
	}
	for _, value := range f.upgrade {
		err := eachInDomain(value, disks, func(disk int, name *string) { tags[disk].UpgradeDomain = name })
		if err != nil {
			return nil, err
		}
	}
	for _, value := range f.fast {
		// The value is a pattern of the disks that are fast, or else true or false for all the disks.
		pattern, fast := value, true
		if all, err := strconv.ParseBool(value); err == nil {
			pattern, fast = "", all
		}
		if err := eachMatch(pattern, disks, func(disk int) { tags[disk].Fast = &fast }); err != nil {
			return nil, err
		}
	}
	return tags, nil
}

// eachInDomain reads NAME[=PATTERN], and calls fn with the name for each disk that matches.
func eachInDomain(value string, disks []string, fn func(disk int, name *string)) error {
	typed, pattern, _ := strings.Cut(value, "=")
	name := domainName(typed)
	if len(name) > maxDomainName || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("%q cannot name a domain; use up to %d bytes of plain text", name, maxDomainName)
	}
	return eachMatch(pattern, disks, func(disk int) { fn(disk, &name) })
}

// domainName makes names that differ in case or outer spaces one domain.
func domainName(typed string) string { return strings.ToLower(strings.TrimSpace(typed)) }

// eachMatch calls fn for the disks whose path or last name is or matches the pattern.
// An empty pattern matches every disk.
func eachMatch(pattern string, disks []string, fn func(disk int)) error {
	found := false
	for i, disk := range disks {
		absolute, _ := filepath.Abs(disk) // on failure, the other spellings are left
		for _, spelling := range []string{disk, filepath.Clean(disk), absolute, filepath.Base(disk)} {
			trimmed := strings.TrimSuffix(strings.TrimSpace(pattern), "/")
			if matches, _ := filepath.Match(trimmed, spelling); matches || pattern == "" || trimmed == spelling {
				fn(i)
				found = true
			}
		}
	}
	if !found {
		return fmt.Errorf("%q matches none of the disks named; "+
			"give one of their paths, or a quoted pattern such as '/mnt/d[0-2]'", pattern)
	}
	return nil
}
