//go:build long && root

package integration

import "testing"

// share starts a Samba server that only loopback can reach, and defines smb to send it commands.
const share = `
	mkdir -p samba mnt/share
	port=$((20000 + $$ % 10000)) # below the ports that the kernel hands out, and not the next test's
	cat >smb.conf <<-END
		[global]
		interfaces = 127.0.0.1
		bind interfaces only = yes
		smb ports = $port
		disable netbios = yes
		disable spoolss = yes
		load printers = no
		rpc start on demand helpers = no
		multicast dns register = no
		server role = standalone server
		private dir = $PWD/samba
		lock directory = $PWD/samba
		state directory = $PWD/samba
		cache directory = $PWD/samba
		pid directory = $PWD/samba
		ncalrpc dir = $PWD/samba/rpc
		log file = $PWD/samba/log
		[pool]
		path = $PWD/mnt/share
		read only = no
	END
	password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
	printf '%s\n' "$password" "$password" | smbpasswd -c smb.conf -s -a root
	# smbd leaves our process group, but ends with its standard input, which ends with this script.
	smbd --foreground --configfile=smb.conf < <(tail --pid=$$ -f /dev/null) &
	server=$!
	trap 'kill $server; wait $server || true; while find /proc/*/cwd -lname "$PWD/mnt/*" 2>/dev/null | grep -q .; do sleep 0.1; done' EXIT
	smb() { PASSWD=$password smbclient --configfile=smb.conf --port=$port --user=root //127.0.0.1/pool -c "$1"; }
	for try in $(seq 100); do smb ls && break; sleep 0.2; done
`

func TestSambaShare(t *testing.T) {
	app{
		work: share + `
			cp -r "$(go env GOROOT)/src/go" tree
			head -c 100M /dev/urandom >large
			smb 'prompt; recurse; mput tree; put large first; rename first large; put large deleted; del deleted'
			diff -r tree mnt/share/tree`,
		verify: share + `
			mkdir back
			smb 'prompt; recurse; lcd back; mget *'
			diff -r tree back/tree
			cmp large back/large
			test ! -e back/deleted`,
	}.test(t)
}
