package server

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// epochFile, at the top of a disk, is the server's own: clients neither see nor change it.
const (
	epochFile    = "epoch"
	newEpochFile = epochFile + ".new"
	epochLayout  = "epoch %d\nwriter %x\n"
	maxEpochFile = 64 // bytes
)

// A claim is a writer's right to a disk. A greater epoch ends it.
type claim struct{ epoch, writer uint64 }

func isReserved(name string) bool {
	return strings.EqualFold(name, epochFile) || strings.EqualFold(name, newEpochFile)
}

// readClaim treats a corrupt record as no record. That is safe because one disk is no quorum, and the next writer
// rewrites it.
func readClaim(device disk.Device) (claim, error) {
	text := make([]byte, maxEpochFile)
	n, err := device.ReadAt(epochFile, text, 0)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, fs.ErrNotExist) {
		return claim{}, err
	}
	var c claim
	if _, err := fmt.Sscanf(string(text[:n]), epochLayout, &c.epoch, &c.writer); err != nil {
		return claim{}, nil
	}
	return c, nil
}

// refuseOutdated tells a writer that it was taken over before it draws conclusions from the disk.
func refuseOutdated(device disk.Device, epoch uint64) error {
	if epoch == 0 {
		return nil
	}
	recorded, err := readClaim(device)
	if recorded.epoch > epoch {
		return errFenced
	}
	return err
}

// claim records an epoch on the disk. If that fails, say because the disk is full or read-only, the disk can still
// be read, and recordClaim tries again before each change.
func (s *session) claim(c claim) error {
	s.recording.Lock()
	s.unrecorded = &c
	s.recording.Unlock()
	return s.recordClaim()
}

func (s *session) recordClaim() error {
	s.recording.Lock()
	defer s.recording.Unlock()
	if s.unrecorded == nil {
		return nil
	}
	// Not through a disk.Disk: a write that it gave up could land on a later epoch.
	file, err := s.device.Create(newEpochFile)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := file.WriteAt(0, fmt.Appendf(nil, epochLayout, s.unrecorded.epoch, s.unrecorded.writer)); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if err := s.device.Rename(newEpochFile, epochFile); err != nil {
		return err
	}
	if err := s.device.SyncDir("."); err != nil {
		return err
	}
	s.unrecorded = nil
	return nil
}
