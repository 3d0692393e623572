# Earlier releases, built from git history under build/releases, and the tests that set them against
# this tree: see tests/compat/.

RELEASES := $(shell awk '/^[0-9]/ { print $$1 }' tests/compat/releases.txt)
release_commit = $(shell awk '$$1 == "$(1)" { print $$2 }' tests/compat/releases.txt)

SLOW_PROGRAMS += releases

.PHONY: releases test-compat
.PRECIOUS: build/releases/%/.unpacked

build/releases/%/.unpacked: tests/compat/releases.txt scripts/unpack-release.sh
	@scripts/unpack-release.sh $* $(call release_commit,$*) $(@D)
	@touch $@

# Its own makefiles build it, as a plain build in which a newer compiler's warnings are no errors.
build/releases/%/.built: build/releases/%/.unpacked | node_modules/.installed
	+@$(MAKE) -C $(@D) --old-file node_modules/.installed CI= VARIANT= BUILD=build \
		build/karstd build/karst build/libkarst.so js
	@touch $@

releases: $(RELEASES:%=build/releases/%/.built) ## Build every earlier release from git history

test-compat: all js releases ## Set every earlier release against this tree, or the tests in ONLY
	$(PYTEST) $(or $(ONLY),tests/compat)
