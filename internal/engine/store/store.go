package store

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/google/uuid"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/datalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

var errReadOnly = fmt.Errorf("the pool is open read-only: %w", syscall.EROFS)

// A Store is safe for concurrent use.
//
// It must have no exported fields, as volume.Volume is defined on it.
type Store struct {
	*state
	claim func() bool // see WithClaim
}

// state is what all handles to a pool share.
type state struct {
	pool     *pool.Pool
	segments *segment.Store
	db       *meta.DB
	log      *slog.Logger
	readOnly bool
	warnings []string

	inodes, segmentIDs lease
	streams            [streamCount]stream
	users              lock.Epoch
	appenders          lock.Epoch // those of the users that append
	readers            datalog.ReadAhead
	census             census

	// mending is shared by work on single segments. A sweep takes all of it.
	mending mendLocks
	surplus surplus

	sweeping, committing, tidying, flushing, discarding, placing lock.Queue

	commits commits
	journal liveJournal
	index   indexState

	mu       sync.RWMutex
	open     map[uint64]*openSegment
	flaws    map[segment.Flaw]segment.State // met by reads, and not yet recorded
	emptied  map[uint64]bool                // segments that may have nothing live
	leftover leftovers                      // durable without, and waiting for their readers

	avoided atomic.Pointer[[]pool.Member] // disks that are about to go offline
	strays  atomic.Bool                   // the disks may hold files that nothing refers to
	// metadataInDoubt is set when a copy of a checkpoint or log has failed a reader.
	metadataInDoubt atomic.Bool
	tight           atomic.Bool // there was no room for the last segment of fresh data
	moving          sync.Map    // the ids of the segments that Move is at
	crowded         atomic.Bool // there is no room for more metadata

	wake struct{ committer, flusher, discarder, tidier, reviewer, watcher signal }
	stop context.CancelFunc
	work sync.WaitGroup
}

// ID is the pool's id.
func (s *Store) ID() uuid.UUID { return s.pool.Root().Pool }

// ReadOnly reports whether changes are refused.
func (s *Store) ReadOnly() bool { return s.readOnly }

// Warnings are what the user should hear about how the pool was opened.
func (s *Store) Warnings() []string { return s.warnings }

// Changed is signalled when a disk comes or goes, or damage is met.
func (s *Store) Changed() <-chan struct{} { return s.wake.watcher }

// Pool returns the disks.
func (s *Store) Pool() *pool.Pool { return s.pool }

// Fragments returns the reader and writer of coded segments.
func (s *Store) Fragments() *segment.Store { return s.segments }

// A signal wakes one waiter. Those sent meanwhile count as one.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}
