package daemon

import (
	"fmt"

	sd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// A notifier reports to systemd. Only a daemon in the foreground can be the main process of a service. In a
// background daemon the notifier is disabled, or it would speak for whichever service ran the mount command.
type notifier struct{ enabled bool }

// notify sends systemd a change of state, if any, and a line for `systemctl status`. Without systemd it does nothing.
func (n notifier) notify(state, status string) {
	if n.enabled {
		const unsetEnvironment = false
		// A mount does not depend on the notification.
		_, _ = sd.SdNotify(unsetEnvironment, fmt.Sprintf("STATUS=%s\n%s", escape.Name(status), state))
	}
}

// relay shows in `systemctl status` what a mount is waiting for.
func (n notifier) relay(listen api.Listener) api.Listener {
	return func(event api.Event) {
		if p := event.Progress; p != nil {
			n.notify("", fmt.Sprintf("%s: %d%%", p.Task, 100*p.Done/max(p.Total, 1)))
		} else if event.Notice != "" {
			n.notify("", string(event.Notice))
		}
		listen(event)
	}
}
