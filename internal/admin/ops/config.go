package ops

import (
	"maps"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

func (p *Pool) storedSettings() map[string]string { return p.store.Pool.Root().Settings }

// Settings returns the settings in force.
func (p *Pool) Settings() settings.Settings { return settings.Read(p.storedSettings()) }

// configure makes all of the changes or none, and returns the settings after that.
func (p *Pool) configure(asked settings.Changes) ([]settings.Value, error) {
	// The client may be another version, with other settings.
	changes := settings.Changes{}
	for name, text := range asked {
		if err := changes.Add(name, text); err != nil {
			return nil, err
		}
	}
	if program := settings.Read(changes).AlertCommand; program != "" {
		if err := alert.Check(program, p.DiskPaths()); err != nil {
			return nil, err
		}
	}
	stored := p.storedSettings()
	if !maps.Equal(stored, changes.Apply(stored)) {
		err := p.store.Pool.Update(func(root *pool.Root) { root.Settings = changes.Apply(root.Settings) })
		if err != nil {
			return nil, err
		}
		p.repairQueue.restart()
		p.wake.repair.Send()
		p.wake.scrub.Send()
	}
	return settings.List(p.storedSettings()), nil
}
