package pool

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/google/uuid"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// MetadataDir holds a disk's copies of the files that the root record names.
const MetadataDir = "metadata"

const (
	labelFile    = "label"
	labelLayout  = "pool %s\ndisk %s\n"
	maxLabelSize = disk.BlockSize
	stateDir     = "state"
	fragmentsDir = "fragments"
)

// directories are made when a disk is labelled, and never unasked. All other
// files go inside them, so nothing can be written to a disk that was emptied.
var directories = []string{stateDir, MetadataDir, fragmentsDir}

// labelFiles is all that labelling makes, in an order in which it can be removed.
var labelFiles = append([]string{labelFile, labelFile + ".new", rootFile, rootFile + ".new"}, directories...)

// ErrNoLabel reports a directory that is no pool's disk.
var ErrNoLabel = errors.New("no label: is the drive mounted?")

// A Label is what a disk is known by.
type Label struct {
	Pool, Disk uuid.UUID
}

// Identify reads the label of the disk at path, without locking it.
func Identify(open disk.Opener, path string) (Label, error) {
	d, err := disk.Open(orDefaultOpener(open), path)
	if err != nil {
		return Label{}, err
	}
	defer release(d)
	s, err := inspect(d)
	return s.label, err
}

// IdentifyAny returns the label of whichever of the disks gives one first. It looks at all at once,
// and waits for drives that sleep. If none has a label, the error is that of the first path.
func IdentifyAny(paths []string) (Label, error) {
	type answer struct {
		label Label
		err   error
		first bool
	}
	s, answers := newDiscovery(Options{Opener: orDefaultOpener(nil), WaitForAll: true}), make(chan answer, len(paths))
	for i, path := range paths {
		go func() {
			seen, err := s.look(path)
			if err == nil {
				release(seen.disk)
			}
			answers <- answer{seen.label, err, i == 0}
		}()
	}
	failure := ErrNoLabel
	for range paths {
		a := <-answers
		if a.err == nil {
			return a.label, nil
		}
		if a.first {
			failure = a.err
		}
	}
	return Label{}, failure
}

func (l Label) encode() []byte {
	return wrap("label", fmt.Appendf(nil, labelLayout, l.Pool, l.Disk))
}

func decodeLabel(text []byte) (Label, error) {
	body, err := unwrap("label", text)
	if err != nil {
		return Label{}, err
	}
	var pool, id string
	if _, err := fmt.Sscanf(string(body), labelLayout, &pool, &id); err != nil {
		return Label{}, errCorrupt
	}
	poolID, poolErr := uuid.Parse(pool)
	diskID, diskErr := uuid.Parse(id)
	if poolErr != nil || diskErr != nil {
		return Label{}, errCorrupt
	}
	return Label{Pool: poolID, Disk: diskID}, nil
}

func readLabel(d *disk.Disk) (Label, error) {
	text, err := d.ReadFile(disk.Foreground, labelFile, maxLabelSize)
	if errors.Is(err, fs.ErrNotExist) {
		return Label{}, ErrNoLabel
	}
	if err != nil {
		return Label{}, err
	}
	return decodeLabel(text)
}

// writeLabel makes d a disk of the pool. The label comes last, and its sync covers the directories too.
func writeLabel(d *disk.Disk, id uuid.UUID, root *Root) error {
	for _, dir := range directories {
		if err := d.Mkdir(disk.Foreground, dir); err != nil {
			return err
		}
	}
	if err := writeRoot(d, id, root); err != nil {
		return err
	}
	return d.WriteFile(disk.Foreground, labelFile, Label{Pool: root.Pool, Disk: id}.encode())
}

// eraseLabel undoes writeLabel, as far as the disk allows.
func eraseLabel(d *disk.Disk) {
	for _, name := range labelFiles {
		_ = d.Remove(disk.Foreground, name)
	}
}

// checkInPlace tells, with no disk I/O, whether d is still where it was and not being emptied.
func checkInPlace(d *disk.Disk) error {
	for _, name := range append([]string{labelFile}, directories...) {
		if err := d.Probe(name); err != nil {
			return err
		}
	}
	return nil
}

func orDefaultOpener(open disk.Opener) disk.Opener {
	if open == nil {
		return newClient(Options{}).Open
	}
	return open
}

// release closes a disk. Close fails only on a hung disk, which closes itself once it answers.
func release(d *disk.Disk) {
	d.Supervise(nil) // ends the wait of any caller that is stuck on the disk
	_ = d.Close()
}
