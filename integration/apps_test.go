package integration

import (
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// An app is a real program put to work on a mount. Its scripts run in the directory that holds mnt.
type app struct {
	work   string
	verify string // runs after a remount, so that it reads the disks
	limit  time.Duration
}

// test runs the app on a healthy pool, and on one that lacks a disk for the work and three for verify.
func (a app) test(t *testing.T) {
	t.Parallel()
	for name, lost := range map[string][2][]int{"healthy": {}, "degraded": {{3}, {0, 1}}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := harness.NewPool(t, "lrc:6,2,2", 10)
			if a.limit != 0 {
				p.Allow(a.limit)
			}
			p.UseGo()
			p.Mount()
			p.Unplug(lost[0]...)
			p.AwaitMissing(lost[0]...)
			p.Shell(a.work)

			p.Unmount()
			p.Unplug(lost[1]...)
			p.Mount()
			p.Shell(a.verify)
			p.Unmount()
		})
	}
}

func TestGit(t *testing.T) {
	app{
		work: `
			git config --global user.name Test
			git config --global user.email test@example.invalid
			git init -q origin
			for dir in go/ast go/parser encoding/json text/template; do
				cp -r --no-preserve=mode "$(go env GOROOT)/src/$dir" origin/
				git -C origin add .
				git -C origin commit -qm "Add $dir"
			done
			git clone -q --no-local origin mnt/clone
			cd mnt/clone
			git checkout -q HEAD~2
			git checkout -q -
			git mv json moved
			git commit -qm "Move json"
			git gc -q --prune=now
			git clone -q . ../linked`,
		verify: `
			git -C mnt/clone fsck --full --strict
			git -C mnt/linked fsck --full --strict
			test -z "$(git -C mnt/clone status --porcelain)"
			diff -r origin/json mnt/clone/moved`,
	}.test(t)
}

func TestSQLiteInWALModeWithTwoWriters(t *testing.T) {
	app{
		work: `
			test "$(sqlite3 mnt/db 'PRAGMA journal_mode=WAL')" = wal
			sqlite3 mnt/db 'CREATE TABLE t(writer, n, body); CREATE INDEX by_body ON t(body)'
			write() {
				{
					echo 'PRAGMA synchronous=FULL; PRAGMA wal_autocheckpoint=50;'
					for n in $(seq 100); do echo "INSERT INTO t VALUES($1, $n, randomblob(3000));"; done
				} | sqlite3 -bail -cmd '.timeout 100000' mnt/db
			}
			write 1 & first=$!
			write 2
			wait $first`,
		verify: `
			test "$(sqlite3 mnt/db 'PRAGMA integrity_check')" = ok
			test "$(sqlite3 mnt/db 'SELECT count(*), sum(n), sum(writer) FROM t')" = '200|10100|300'`,
	}.test(t)
}

func TestRsyncThereAndBack(t *testing.T) {
	app{
		work: `
			cp -r --no-preserve=mode "$(go env GOROOT)/src/text" tree
			cd tree
			echo linked >one; ln one template/two; ln -s nowhere dangling; mkfifo fifo
			echo start >sparse; truncate -s 50M sparse; echo end >>sparse
			echo odd >$'new\nline \xff'
			setfattr -n user.colour -v blue one
			setfacl -m u:12345:rw one
			setfacl -d -m g:12345:rx template
			chmod 1777 scanner; chmod 2755 tabwriter
			touch -d '1969-07-20 20:17:40.123456789' sparse
			rsync -aHAXS ./ ../mnt/tree/`,
		verify: `
			rsync -aHAXS mnt/tree/ back/
			for copy in mnt/tree back; do
				diff /dev/null <(rsync -aHAXS --checksum --delete --dry-run --itemize-changes tree/ $copy/ 2>&1)
			done
			test "$(getfattr --only-values -n user.colour back/one)" = blue
			test back/one -ef back/template/two
			test "$(du -k mnt/tree/sparse | cut -f1)" -lt 1024`,
	}.test(t)
}

func TestGoBuild(t *testing.T) {
	app{
		work: `
			mkdir mnt/hello mnt/tmp
			cd mnt/hello
			go mod init hello
			echo 'package main; func main() { println("built in the pool") }' >main.go
			GOTMPDIR=$PWD/../tmp go build
			./hello
			cp hello ../../expected`,
		verify: `
			cmp expected mnt/hello/hello
			test "$(mnt/hello/hello 2>&1)" = 'built in the pool'`,
	}.test(t)
}

func TestFioVerify(t *testing.T) {
	fio("4m", 0).test(t)
}

func fio(size string, limit time.Duration) app {
	return app{
		work: `
			cat >jobs.fio <<-END
				[global]
				directory=mnt
				size=` + size + `
				verify=crc32c
				verify_fatal=1
				randseed=1
				end_fsync=1
				[sequential]
				rw=write
				bs=1m
				[random]
				rw=randwrite
				bs=4k
				fsync=200
				[unaligned]
				rw=randwrite
				bs=3001
				[direct]
				rw=randwrite
				bs=64k
				direct=1
				[mapped]
				rw=randwrite
				bs=16k
				ioengine=mmap
			END
			fio jobs.fio`,
		verify: `fio --verify_only jobs.fio`,
		limit:  limit,
	}
}
