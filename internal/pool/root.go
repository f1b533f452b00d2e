package pool

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

const (
	rootFile    = stateDir + "/root"
	maxRootSize = 4 << 20

	// MaxDisks is the most disks that a pool can have.
	MaxDisks = 1024
)

// Root is the record from which all else is found. A Root that a Pool hands out must not be changed.
type Root struct {
	Pool uuid.UUID `json:"pool"`
	Seq  uint64    `json:"seq"`
	// Features are those that a reader must know.
	Features []Feature `json:"features,omitempty"`
	Code     string    `json:"code"`
	Created  time.Time `json:"created"`
	UID      uint32    `json:"uid"` // of the top directory, when it is made
	GID      uint32    `json:"gid"`

	// Settings are text by name. A change replaces the map, which roots share.
	Settings map[string]string `json:"settings,omitempty"`

	Members     []Record    `json:"members"`
	NextMember  uint32      `json:"next_member"`
	PriorVoters []uint32    `json:"prior_voters,omitempty"`
	Forks       []Fork      `json:"forks,omitempty"`
	Disowned    []uuid.UUID `json:"disowned,omitempty"` // disks of a branch that was given up

	// Former are members that were dismissed, and are yet to be emptied.
	Former []Record `json:"former,omitempty"`

	Checkpoint *File  `json:"checkpoint,omitempty"`
	Log        []File `json:"log,omitempty"`
	Journal    *File  `json:"journal,omitempty"`

	// No number at or above its ceiling has ever been handed out.
	InodeCeiling   uint64 `json:"inode_ceiling"`
	SegmentCeiling uint64 `json:"segment_ceiling"`
	// Dirty means that the disks may hold files which nothing refers to.
	Dirty bool `json:"dirty,omitempty"`
}

// A Record is what the root says of one member.
type Record struct {
	Number uint32    `json:"number"` // how segments and files name it; never reused
	ID     uuid.UUID `json:"id"`
	// Slot gives the disk its place in the code. A replacement inherits it.
	Slot       int   `json:"slot"`
	Path       Path  `json:"path"`
	MountPoint Path  `json:"mount_point"`
	Cap        int64 `json:"cap,omitempty"`
	Tags
	// Device is what the disk was last found on. It stands in for a fault domain.
	Device string `json:"device,omitempty"`
	// Offline means that the user has taken it out for a while.
	Offline bool `json:"offline,omitempty"`
	// Out means that the disk is not written to, and has no vote.
	Out bool `json:"out,omitempty"`
	// Unchecked means that the disk was away, and its files have not been listed since.
	Unchecked bool `json:"unchecked,omitempty"`
	// Leaving means that what it holds is to be rebuilt elsewhere.
	Leaving bool `json:"leaving,omitempty"`
	// Drained means, of a former member, that it was found to hold no block that the pool lacks.
	Drained bool        `json:"drained,omitempty"`
	Errors  ErrorCounts `json:"errors,omitzero"`
}

// ErrorCounts are a disk's failures since it joined the pool.
type ErrorCounts struct {
	Read     uint64 `json:"read"`
	Write    uint64 `json:"write"`
	Checksum uint64 `json:"checksum"`
}

func (c ErrorCounts) plus(h disk.Health) ErrorCounts {
	return ErrorCounts{c.Read + h.ReadErrors, c.Write + h.WriteErrors, c.Checksum + h.ChecksumErrors}
}

// A File is a checkpoint, a piece of the metadata log, or the journal.
type File struct {
	ID    uint64   `json:"id,string"`
	Disks []uint32 `json:"disks"`
	// Flawed are those of the disks whose copy was found damaged or absent.
	Flawed []uint32 `json:"flawed,omitempty"`
	// The journal is still growing, so it has none of these.
	Size int64  `json:"size,omitempty"`
	Seq  uint64 `json:"seq,omitempty"`        // sequence number of the file's last transaction
	Sum  uint64 `json:"sum,omitempty,string"` // checksum of all rows after that transaction
}

// Name is the name of each copy.
func (f File) Name() string { return fmt.Sprintf("%s/%016x", MetadataDir, f.ID) }

// Metadata lists the checkpoint and the log, in the order in which they apply.
func (r *Root) Metadata() []File {
	if r.Checkpoint == nil {
		return slices.Clone(r.Log)
	}
	return append([]File{*r.Checkpoint}, r.Log...)
}

// Files lists Metadata and then the journal.
func (r *Root) Files() []File {
	if r.Journal == nil {
		return r.Metadata()
	}
	return append(r.Metadata(), *r.Journal)
}

// code parses Code, which was checked when the root was read or changed.
func (r *Root) code() *lrc.Code {
	code, _ := lrc.Parse(r.Code)
	return code
}

// edit runs change on the records of the given members.
func (r *Root) edit(members []Member, change func(*Record)) {
	for _, m := range members {
		if record := r.member(m.ID); record != nil {
			change(record)
		}
	}
}

func (r *Root) member(id uuid.UUID) *Record {
	i := slices.IndexFunc(r.Members, func(m Record) bool { return m.ID == id })
	if i < 0 {
		return nil
	}
	return &r.Members[i]
}

// clone copies the lists that a change may edit in place.
func (r *Root) clone() *Root {
	c := *r
	c.Members, c.Log = slices.Clone(r.Members), slices.Clone(r.Log)
	c.Forks, c.Disowned, c.Former = slices.Clone(r.Forks), slices.Clone(r.Disowned), slices.Clone(r.Former)
	return &c
}

// A Path is any bytes. JSON strings are not, so it is stored escaped.
type Path string

// MarshalText implements encoding.TextMarshaler.
func (p Path) MarshalText() ([]byte, error) {
	quoted := strconv.Quote(string(p))
	return []byte(quoted[1 : len(quoted)-1]), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Path) UnmarshalText(text []byte) error {
	path, err := strconv.Unquote(`"` + string(text) + `"`)
	*p = Path(path)
	return err
}

// rootCopy is one disk's root file. It repeats the disk's id, so a damaged label can be restored.
type rootCopy struct {
	Disk uuid.UUID `json:"disk"`
	Root *Root     `json:"root"`
}

func (c rootCopy) encode() ([]byte, error) {
	body, err := json.Marshal(c)
	return wrap("root", append(body, '\n')), err
}

func decodeRoot(text []byte) (rootCopy, error) {
	body, err := unwrap("root", text)
	if err != nil {
		return rootCopy{}, err
	}
	var c rootCopy
	if json.Unmarshal(body, &c) != nil || c.Root == nil {
		return rootCopy{}, errCorrupt
	}
	if unknown := c.Root.unknownFeatures(); len(unknown) > 0 {
		return rootCopy{}, fmt.Errorf("uses %q, so it %w", unknown, ErrNewerFormat)
	}
	if _, err := lrc.Parse(c.Root.Code); err != nil {
		return rootCopy{}, fmt.Errorf("uses the code %q, so it %w", c.Root.Code, ErrNewerFormat)
	}
	if len(c.Root.Members) == 0 || slices.ContainsFunc(c.Root.Members, func(m Record) bool { return m.Slot < 0 }) {
		return rootCopy{}, errCorrupt
	}
	return c, nil
}

func readRoot(d *disk.Disk) (rootCopy, error) {
	text, err := d.ReadFile(disk.Foreground, rootFile, maxRootSize)
	if err != nil {
		return rootCopy{}, err
	}
	return decodeRoot(text)
}

func writeRoot(d *disk.Disk, id uuid.UUID, root *Root) error {
	text, err := rootCopy{Disk: id, Root: root}.encode()
	if err != nil {
		return err
	}
	return d.WriteFile(disk.Foreground, rootFile, text)
}
