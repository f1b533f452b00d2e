package daemon

import (
	"fmt"

	sd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// supervisor is whether this process may be the main one of a systemd service. A
// daemon in the background is not: it would speak for the service that started it.
type supervisor bool

// tell sends systemd a change of state, if any, and a line for `systemctl status`. Without systemd it does nothing.
func (s supervisor) tell(state, status string) {
	if s {
		_, _ = sd.SdNotify(false, fmt.Sprintf("STATUS=%s\n%s", escape.Name(status), state)) // a mount does not depend on it
	}
}

// relay shows in `systemctl status` what a mount is waiting for.
func (s supervisor) relay(listen api.Listener) api.Listener {
	return func(event api.Event) {
		if p := event.Progress; p != nil {
			s.tell("", fmt.Sprintf("%s: %d%%", p.Task, 100*p.Done/max(p.Total, 1)))
		} else if event.Notice != "" {
			s.tell("", string(event.Notice))
		}
		listen(event)
	}
}
