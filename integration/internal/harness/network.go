package harness

import (
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// A Network is machines on one switch, with no way out. Only root can make one.
type Network struct {
	sandbox  *Sandbox
	hub      *Machine
	machines int
}

// A Machine is a network namespace, which lasts as long as its processes. A nil
// Machine is the test's own, and is reached on loopback.
type Machine struct {
	network *Network
	keeper  *Process
	number  int
}

// NewNetwork returns a network of no machines.
func (s *Sandbox) NewNetwork() *Network {
	s.t.Helper()
	n := &Network{sandbox: s}
	n.hub = n.newNamespace()
	n.hub.Shell("ip link add core type bridge; ip link set core up")
	return n
}

func (n *Network) newNamespace() *Machine {
	m := &Machine{network: n}
	m.keeper = n.sandbox.Start("unshare", "--net", "sh", "-c",
		"ip link set lo up && echo ready >&2 && exec sleep infinity")
	m.keeper.AwaitSaying("ready")
	return m
}

// AddRack adds a switch whose link to the others carries so many Mbit/s each way.
func (n *Network) AddRack(name string, mbit int) {
	n.sandbox.t.Helper()
	n.hub.Shell(`ip link add "$1" type bridge; ip link set "$1" up
		ip link add "$1-up" master "$1" type veth peer name "$1-down"; ip link set "$1-down" master core up; ip link set "$1-up" up
		tc qdisc add dev "$1-up" root $2; tc qdisc add dev "$1-down" root $2`, name, bucket(mbit))
}

// AddMachine plugs a new machine into the main switch.
func (n *Network) AddMachine() *Machine {
	n.sandbox.t.Helper()
	return n.plug(n.newNamespace())
}

// AddSelf plugs in the test's own namespace, which must have been made for it.
func (n *Network) AddSelf() *Machine {
	s := n.sandbox
	s.t.Helper()
	if s.Shell("ip -o link show up") != "" {
		s.t.Fatalf("this changes the network that it runs in, so it needs an empty one: go test -exec 'unshare --net'")
	}
	m := n.plug(&Machine{network: n, keeper: s.Start("sleep", "infinity")})
	s.t.Cleanup(func() { s.Shell("ip link delete eth0") })
	return m
}

// MoveTo plugs the machine into a rack.
func (m *Machine) MoveTo(rack string) {
	m.network.hub.Shell(`ip link set "$1" master "$2"`, m.port(), rack)
}

func (n *Network) plug(m *Machine) *Machine {
	n.sandbox.t.Helper()
	n.machines++
	m.number = n.machines
	n.hub.Shell(`ip link add "$1" master core type veth peer name eth0 netns "$2"; ip link set "$1" up`, m.port(),
		strconv.Itoa(m.keeper.PID()))
	// Linux's usual congestion control, whatever this host has chosen, so that timings compare.
	m.Shell(`ip address add "$1/24" dev eth0; ip link set eth0 up; ip route replace 192.0.2.0/24 dev eth0 congctl cubic`,
		m.IP())
	return m
}

// IP returns the machine's address.
func (m *Machine) IP() string {
	if m == nil {
		return "127.0.0.1"
	}
	return fmt.Sprint("192.0.2.", m.number)
}

func (m *Machine) port() string      { return fmt.Sprint("port", m.number) }
func (m *Machine) namespace() string { return fmt.Sprintf("/proc/%d/ns/net", m.keeper.PID()) }

// StartOn is Start on a machine. Mounts are shared with the test.
func (s *Sandbox) StartOn(m *Machine, program string, args ...string) *Process {
	s.t.Helper()
	if m == nil {
		return s.Start(program, args...)
	}
	return s.Start("nsenter", append([]string{"--net=" + m.namespace(), program}, args...)...)
}

// Shell runs a script on the machine, and returns its standard output.
func (m *Machine) Shell(script string, args ...string) string {
	s := m.network.sandbox
	s.t.Helper()
	return s.StartOn(m, "bash", append([]string{"-euc", script, "bash"}, args...)...).Wait().Exits(0).Stdout
}

// Within calls fn on a thread whose new sockets are the machine's.
func (m *Machine) Within(fn func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		fd, err := unix.Open(m.namespace(), unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err == nil {
			err = errors.Join(unix.Setns(fd, unix.CLONE_NEWNET), unix.Close(fd))
		}
		if err == nil {
			err = fn()
		}
		done <- err
	}()
	return <-done
}

// bucket is a tbf whose burst takes one offloaded TCP segment.
func bucket(mbit int) string { return fmt.Sprintf("tbf rate %dmbit burst 96k latency 50ms", mbit) }

// Cap limits the machine's link to so many Mbit/s each way.
func (m *Machine) Cap(mbit int) {
	m.network.sandbox.t.Helper()
	m.Shell(`tc qdisc replace dev eth0 root $1`, bucket(mbit))
	m.network.hub.Shell(`tc qdisc replace dev "$1" root $2`, m.port(), bucket(mbit))
}

// CapEach limits what reaches the machine from each of the senders, one by one.
func (m *Machine) CapEach(senders []*Machine, mbit int) {
	m.network.sandbox.t.Helper()
	script := []string{`tc qdisc replace dev "$1" root handle 1: htb`}
	for _, from := range senders {
		script = append(script,
			fmt.Sprintf(`tc class add dev "$1" parent 1: classid 1:%d htb rate %dmbit burst 96k cburst 96k`, from.number, mbit),
			fmt.Sprintf(`tc filter add dev "$1" parent 1: protocol ip u32 match ip src %s flowid 1:%d`, from.IP(), from.number))
	}
	m.network.hub.Shell(strings.Join(script, "\n"), m.port())
}

// CutOff has the machine drop every packet to or from another, without a word.
func (m *Machine) CutOff() {
	m.network.sandbox.t.Helper()
	m.Shell(`nft -f - <<-END
		table ip cut {
			chain in { type filter hook input priority 0; iifname eth0 drop; }
			chain out { type filter hook output priority 0; oifname eth0 drop; }
		}
	END`)
}

// Reconnect undoes CutOff.
func (m *Machine) Reconnect() { m.Shell("nft delete table ip cut") }

// Traffic returns the bytes that the machine has sent and received.
func (m *Machine) Traffic() (sent, received int64) {
	s := m.network.sandbox
	s.t.Helper()
	_, err := fmt.Sscan(m.Shell(`awk '$1 == "eth0:" { print $10, $2 }' /proc/net/dev`), &sent, &received)
	s.Must(err)
	return sent, received
}
