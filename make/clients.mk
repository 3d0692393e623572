# The sources that every replica is built from. Make reads this before the files that use them.

# These need nothing but libc, so they also build for WebAssembly.
PORTABLE_SOURCES := $(call sources,engine protocol/ops protocol/chunk protocol/sync) \
	protocol/asset/codec.c protocol/status.c
REPLICA_SOURCES := $(call sources,clients/c/replica)

$(BUILD)/unit-tests: $(call objects,$(REPLICA_SOURCES) $(call sources,tests/clients/c))
