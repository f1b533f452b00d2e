//go:build long

package integration

import (
	"testing"
	"time"
)

func TestFioVerifyAtLength(t *testing.T) {
	fio("256m", 20*time.Minute).test(t)
}

func TestGoBuildWithItsCacheInThePool(t *testing.T) {
	const build = `
		mkdir -p mnt/tmp
		export GOCACHE=$PWD/mnt/cache GOTMPDIR=$PWD/mnt/tmp
		go build -o mnt/gofmt cmd/gofmt
		test "$(echo 'package   p' | mnt/gofmt)" = 'package p'`
	app{
		work:   build + `; mv mnt/gofmt first`,
		verify: build + `; cmp first mnt/gofmt`,
		limit:  20 * time.Minute,
	}.test(t)
}

// The stressors are those that work on files under --temp-path.
func TestStressNG(t *testing.T) {
	app{
		work: `
			mkdir mnt/stress
			for stressor in access chdir chmod chown copy-file dentry dir dirdeep dirmany fallocate fcntl \
				filename flock fpunch fsize hdd iomix lease link lockf lockofd mknod msync \
				readahead rename seek symlink sync-file touch utime xattr; do
				stress-ng --temp-path mnt/stress --verify --timeout 3 --$stressor 2
			done
			find mnt/stress | sort >left`,
		verify: `
			diff left <(find mnt/stress | sort)
			rm -r mnt/stress`,
		limit: 30 * time.Minute,
	}.test(t)
}
