# The libFuzzer targets in tests/fuzz/: one program, built by clang under ASan and UBSan.

FUZZ_PACKAGES := clang libclang-rt-dev llvm libcriterion-dev zlib1g-dev python3
SLOW_PACKAGES += $(FUZZ_PACKAGES)
SLOW_PROGRAMS += fuzz-programs
SLOW_TARGETS += test-fuzz

FUZZ_SOURCES = $(filter-out %/seeds.c,$(call sources,tests/fuzz)) $(REPLICA_SOURCES)
FUZZ_OBJECTS = $(call objects,$(FUZZ_SOURCES)) $(CORE_OBJECTS) $(WORLD_OBJECTS)

# Instrumenting is slow, so the ordinary build gives the wider kernels, which are the same source as
# the narrow ones, and all that no input steers.
FUZZ_PLAIN = $(filter-out %/load.o %/revert.o %/entry.o %/islands.o %/texturing.o, \
	$(filter %.avx2.o %.avx512.o \
	$(addprefix $(OBJ)/,server/% engine/lod/% engine/query/% protocol/mesh/% protocol/grid/% \
	$(addprefix engine/mesh/,neighbourhood.o seams.o stitch.o) protocol/json/schema.o),$(FUZZ_OBJECTS)))

ifeq ($(VARIANT),fuzz)
variant_flags_fuzz = $(variant_flags_asan) $(FUZZ_COVERAGE)
FUZZ_COVERAGE := -fsanitize=fuzzer-no-link
$(OBJ)/tests/%.o: FUZZ_COVERAGE :=

# Tracing comparisons helps to get past a parser's checks, and only slows the loops over samples.
$(foreach folder,volume shape mesh math density query ops/brushes,$(OBJ)/engine/$(folder)/%.o) \
	$(OBJ)/%_kernel.base.o: FUZZ_COVERAGE += -fno-sanitize-coverage=trace-cmp

$(BUILD)/karst-fuzz: $(filter-out $(FUZZ_PLAIN),$(FUZZ_OBJECTS)) $(FUZZ_PLAIN_OBJECTS)
	$(call link,-fsanitize=fuzzer -Xlinker --wrap=karst_op_prepare $(WORLD_LIBS) $(CORE_LIBS) -lz)
endif

$(BUILD)/fuzz-seeds: $(call objects,tests/fuzz/seeds.c tests/protocol/asset/samples.c \
		tests/support/assets.c tests/support/terrain.c) $(CORE_OBJECTS)
	$(call link,$(CORE_LIBS) -lcriterion)

.PHONY: fuzz fuzz-programs test-fuzz

fuzz-programs: $(BUILD)/fuzz-seeds $(FUZZ_PLAIN)
	@$(MAKE) VARIANT=fuzz BUILD=build/fuzz CC=clang FUZZ_PLAIN_OBJECTS='$(FUZZ_PLAIN)' \
		build/fuzz/karst-fuzz
	@rm -rf build/fuzz/seeds
	@$(PYTHON) -m tests.fuzz.examples build/fuzz/seeds
	@$< build/fuzz/seeds

test-fuzz: fuzz-programs ## Give each fuzz target, or those in ONLY, its seeds and a few mutations
	@$(PYTHON) -m tests.fuzz.run build/fuzz $(ONLY)

fuzz: ## Run each fuzz target, or those in ONLY, for SECONDS of processor time (300)
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(FUZZ_PACKAGES)
	@$(MAKE) -j$(JOBS) fuzz-programs
	@$(PYTHON) -m tests.fuzz.run build/fuzz $(ONLY) --seconds $(or $(SECONDS),300)
