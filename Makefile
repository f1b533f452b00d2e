# Every target first installs the packages it needs, on Debian or Ubuntu. Go must be there already.

GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)

# Tests that only root can set up are behind a build tag.
ROOT_TAG := $(if $(filter 0,$(shell id -u)),root)
# With the tag invariants, the code checks its lock order and its invariants as it runs. Tests have the tag.
# Benchmarks and the binaries for users do not.
TEST_TAGS := invariants,$(ROOT_TAG)
ALL_TAGS := root,long,invariants

# -count=1: the test cache cannot see that integration/ depends on the binary it builds.
# -parallel=4: many tests spend most of their time waiting for a timer.
GO_TEST := go test -count=1 -parallel=4 -timeout=30m

SHELL := bash
.SHELLFLAGS := -o pipefail -c

export CGO_ENABLED := 1

.PHONY: build package demo quick test test-long simulate fuzz race bench bench-cluster lint record-release clean help

build: packages-build ## Build bin/lrcfs
	go build -o bin/lrcfs ./cmd/lrcfs

DIST := dist
package: packages-package ## Build a .deb and a tarball in dist/
	go build -trimpath -ldflags='-s -w' -o bin/package/lrcfs ./cmd/lrcfs
	rm -f "$(DIST)"/lrcfs[-_]*
	packaging/build bin/package/lrcfs "$(DIST)"

demo: build ## Make a scratch pool, break three disks, read on, repair
	bin/lrcfs demo

# Go's test cache passes over the packages that a change cannot affect.
NOT_QUICK := integration|bench|internal/simulator
quick: packages-build ## Run the tests for each save: all but integration, the simulator and bench
	go test -parallel=4 -timeout=5m -tags=invariants $$(go list ./... | grep -vE '/lrcfs/($(NOT_QUICK))(/|$$)')

test: packages-test ## Run all tests but the long ones
	$(GO_TEST) -tags=$(TEST_TAGS) ./...

test-long: packages-test-long ## Run the tests with full-size data and slow programs; needs 25 GiB free in TMPDIR
	$(GO_TEST) -tags=long,$(TEST_TAGS) -timeout=3h -v ./integration
	$(GO_TEST) -tags=long,invariants -run=Spindles -v ./internal/simulator
	$(GO_TEST) -race -tags=invariants ./internal/simulator

# About an hour and a half of one core for each 100,000 crashes.
CRASHES := 100000
simulate: packages-build ## Run the simulator for CRASHES=100000 crashes
	$(GO_TEST) -tags=invariants -run='Simulation|RootsNever' -timeout=0 -v ./internal/simulator -crashes=$(CRASHES) \
		| grep -v -e '=== ' -e '--- PASS'

# go test fuzzes one target of one package at a time.
FUZZTIME := 30s
FUZZ := .
fuzz: packages-build ## Run each fuzz target that matches FUZZ=. for FUZZTIME=30s
	@set -e; \
	targets=$$(grep -rHoE --include='*_test.go' '^func Fuzz\w*' . | sed -E 's|/[^/]*:func |:|' | sort); \
	targets=$$(grep -E '$(FUZZ)' <<<"$$targets") || { echo "no fuzz target matches FUZZ"; exit 1; }; \
	for target in $$targets; do \
		echo "== $$target"; \
		go test -tags=$(TEST_TAGS) -run='^$$' -fuzz="^$${target#*:}\$$" -fuzztime=$(FUZZTIME) "$${target%:*}"; \
	done

PART :=
bench-cluster: packages-test build ## Time repair and streams between network namespaces; needs root and ten minutes
	$(GO_TEST) -tags=root,long -timeout=1h -exec='unshare --net' -run='^$$' -bench='Cluster/$(PART)' -benchtime=1x \
		-v ./integration

# The detector slows tests about fivefold, so of those that only compute, or that mount, it gets the concurrent ones.
# Of the simulator it gets the random runs here, and the scripted ones in test-long.
RACE_INTEGRATION := Story|Model|KillAgain|EveryDiskGoes|SQLite|FioVerify|DiskReplace|Offline|DamageThatARead
RACE_INTEGRATION := $(RACE_INTEGRATION)|SIGTERM|RemoteDisksMix|Metrics
race: packages-test ## Run the concurrent tests under the race detector
	$(GO_TEST) -race -tags=invariants $$(go list ./... | grep -vE '/(integration|compat|lrc|plan|bench|simulator)$$')
	$(GO_TEST) -race -tags=invariants -run='^TestSimulation$$' ./internal/simulator
	$(GO_TEST) -race -tags=$(TEST_TAGS) -run='$(RACE_INTEGRATION)' ./integration

# For a short run: make bench BENCH='race --rounds 1 --targets lrcfs,ext4'
BENCH := all
bench: packages-bench build ## Compare lrcfs with its peers; needs a quiet machine and 25 GiB free in TMPDIR
	go build -tags=isal -o bin/bench ./bench
	$(if $(ROOT_TAG),,sudo --preserve-env=TMPDIR env "PATH=$$PATH") bin/bench $(BENCH)
ifeq ($(firstword $(BENCH)),all)
	go test -run '^$$' -bench . ./internal/engine/store
	$(GO_TEST) -tags=long -run=Spindles -v ./internal/simulator
endif

# go vet sees the code without the tag invariants, and golangci-lint, which also vets, sees the code with it.
lint: packages-lint $(GOLANGCI_LINT) ## Check formatting, and run the linters
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted"; exit 1; }
	go vet -tags=root,long ./...
	$(GOLANGCI_LINT) run --build-tags=$(ALL_TAGS) ./...
	git grep -lz --untracked -E '^#!/.*(/| )(ba)?sh$$' -- ':!*.go' ':!*.md' | xargs -0 shellcheck

# A record is replaced only if the release keeps all that is in it.
RELEASE := HEAD
record-release: packages-build ## List in testdata/released what programs can rely on in the commit RELEASE=HEAD
	source=$$(mktemp -d) && trap 'rm -rf "$$source"' EXIT && \
	git archive $(RELEASE) | tar -x -C "$$source" && \
	go -C "$$source" build -o lrcfs ./cmd/lrcfs && \
	LRCFS_TEST_BINARY="$$source/lrcfs" $(GO_TEST) ./integration/compat -record="$$source"

clean: ## Remove bin/ and dist/
	rm -rf bin dist

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-15s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

packages-%:
	@scripts/install-packages $*

$(GOLANGCI_LINT):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@
