# The entry points. Each file in make/ adds one part of the tree, may use those included before it,
# and appends to these lists:
#
#   PROGRAMS        built by plain `make`
#   RUN_TARGETS     built by `make run` as well
#   TEST_PROGRAMS   built by `make test`
#   SLOW_PROGRAMS   built by `make test-slow` as well
#   INSTALL_TARGETS, TEST_TARGETS, SLOW_TARGETS, LINT_TARGETS, BENCH_TARGETS
#   RUN_PACKAGES, TEST_PACKAGES, SLOW_PACKAGES, LINT_PACKAGES, BENCH_PACKAGES    Debian's names

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

JOBS ?= $(shell nproc)
PYTHON ?= /usr/bin/python3
PREFIX ?= /usr/local
RELEASE := $(shell sed -n 's/.*KARST_VERSION "\(.*\)"/\1/p' protocol/version.h)
INSTALL_PACKAGES := scripts/install-packages.sh

include $(patsubst %,make/%.mk,core gpu clients js viewer offline server package docs)
include $(patsubst %,make/%.mk,test golden compat fuzz bench systems lint)

.PHONY: all run test test-slow test-all lint bench clean help

all: $(PROGRAMS) ## Build the daemon, the CLI and libkarst; installs nothing

run: ## Install missing packages, build, and start the daemon (flags go in ARGS)
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(RUN_TARGETS)
	@exec $(BUILD)/karstd $(ARGS)

test: ## Install missing packages and run the quick tests
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(TEST_PROGRAMS)
	@$(MAKE) -j1 $(TEST_TARGETS)

test-slow: ## Install missing packages and run the rest: sanitizers, fuzz seeds and slow suites
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(TEST_PACKAGES) $(SLOW_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(TEST_PROGRAMS) $(SLOW_PROGRAMS)
	@$(MAKE) -j1 $(SLOW_TARGETS)

test-all: ## Install missing packages and run every test, quick and slow
	@$(MAKE) -j1 test test-slow

lint: ## Install missing packages and run every linter
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(TEST_PACKAGES) $(LINT_PACKAGES)
	@$(MAKE) -j$(JOBS) --keep-going $(LINT_TARGETS)

bench: ## Install missing packages and run the benchmarks beside their peers
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(BENCH_PACKAGES)
	@$(MAKE) -j1 $(BENCH_TARGETS)

clean: ## Remove everything that was built
	rm -rf build

help: ## List these targets
	@grep -hE '^[a-z-]+:.* ## ' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		awk -F ':.* ## ' '{ printf "  make %-22s %s\n", $$1, $$2 }'
