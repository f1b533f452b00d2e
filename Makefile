# Every target first installs the packages it needs, on Debian or Ubuntu. Go must be there already.

GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)

# Tests that only root can set up are behind a build tag.
ROOT_TAG := $(if $(filter 0,$(shell id -u)),root)
ALL_TAGS := root,long

# -count=1: the test cache cannot see that integration/ depends on the binary it builds.
# -parallel=4: many tests spend most of their time waiting for a timer.
GO_TEST := go test -count=1 -parallel=4 -timeout=30m

SHELL := bash
.SHELLFLAGS := -o pipefail -c

export CGO_ENABLED := 1

.PHONY: build package demo test test-long simulate race bench bench-cluster lint clean

build: packages-build
	go build -o bin/lrcfs ./cmd/lrcfs

# A .deb and a tarball.
DIST := dist
package: packages-package
	go build -trimpath -ldflags='-s -w' -o bin/package/lrcfs ./cmd/lrcfs
	rm -f "$(DIST)"/lrcfs[-_]*
	packaging/build bin/package/lrcfs "$(DIST)"

demo: build
	bin/lrcfs demo

test: packages-test
	$(GO_TEST) -tags=$(ROOT_TAG) ./...

# Full-size data and the slow programs. Needs 25 GiB free in TMPDIR.
test-long: packages-test-long
	$(GO_TEST) -tags=long,$(ROOT_TAG) -timeout=3h -v ./integration
	$(GO_TEST) -tags=long -run=Spindles -v ./internal/simulator

# About an hour of one core for each 100,000 crashes.
CRASHES := 100000
simulate: packages-build
	$(GO_TEST) -run='Simulation|RootsNever' -timeout=0 -v ./internal/simulator -crashes=$(CRASHES) | grep -v -e '=== ' -e '--- PASS'

# Repair and streams between network namespaces. Needs root, and about ten quiet minutes.
PART :=
bench-cluster: packages-test build
	$(GO_TEST) -tags=$(ALL_TAGS) -timeout=1h -exec='unshare --net' -run='^$$' -bench='Cluster/$(PART)' -benchtime=1x -v ./integration

# The detector slows tests about fivefold, so of those that only compute, or that mount, it gets the concurrent ones.
RACE_INTEGRATION := Story|Model|KillAgain|EveryDiskGoes|SQLite|FioVerify|DiskReplace|Offline|DamageThatARead|SIGTERM|RemoteDisksMix|Metrics
race: packages-test
	$(GO_TEST) -race $$(go list ./... | grep -vE '/(integration|lrc|plan|bench)$$')
	$(GO_TEST) -race -tags=$(ROOT_TAG) -run='$(RACE_INTEGRATION)' ./integration

# Needs a quiet machine, and 25 GiB free in TMPDIR. For a short run: make bench BENCH='race --rounds 1 --targets lrcfs,ext4'
BENCH := all
bench: packages-bench build
	go build -tags=isal -o bin/bench ./bench
	$(if $(ROOT_TAG),,sudo --preserve-env=TMPDIR env "PATH=$$PATH") bin/bench $(BENCH)
ifeq ($(firstword $(BENCH)),all)
	go test -run '^$$' -bench . ./internal/engine/store
	$(GO_TEST) -tags=long -run=Spindles -v ./internal/simulator
endif

lint: packages-lint $(GOLANGCI_LINT)
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted"; exit 1; }
	go vet -tags=$(ALL_TAGS) ./...
	$(GOLANGCI_LINT) run --build-tags=$(ALL_TAGS) ./...
	git grep -lz --untracked -E '^#!/.*(/| )(ba)?sh$$' -- ':!*.go' ':!*.md' | xargs -0 shellcheck

clean:
	rm -rf bin dist

packages-%:
	@scripts/install-packages $*

$(GOLANGCI_LINT):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@
