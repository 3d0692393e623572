# The libFuzzer targets in tests/fuzz/: one program, built by clang under ASan and UBSan.

TEST_PACKAGES += $(FUZZ_PACKAGES)
TEST_PROGRAMS += fuzz-programs
TEST_TARGETS += test-fuzz
FUZZ_PACKAGES := clang libclang-rt-dev llvm libcriterion-dev zlib1g-dev python3

ifeq ($(VARIANT),fuzz)
variant_flags_fuzz = $(variant_flags_asan) $(FUZZ_COVERAGE)
FUZZ_COVERAGE := -fsanitize=fuzzer-no-link

# Tracing comparisons helps to get past a parser's checks, and only slows the loops over samples.
FUZZ_SAMPLE_LOOPS := volume shape mesh math density lod query ops/brushes
$(foreach folder,$(FUZZ_SAMPLE_LOOPS),$(OBJ)/engine/$(folder)/%.o): \
	 FUZZ_COVERAGE += -fno-sanitize-coverage=trace-cmp
$(OBJ)/%_kernel.base.o: FUZZ_COVERAGE += -fno-sanitize-coverage=trace-cmp
$(OBJ)/server/%.o $(OBJ)/tests/%.o: FUZZ_COVERAGE :=
$(OBJ)/server/world/load.o $(OBJ)/server/world/revert.o: FUZZ_COVERAGE := -fsanitize=fuzzer-no-link

FUZZ_SOURCES := $(filter-out %/seeds.c,$(call sources,tests/fuzz)) $(REPLICA_SOURCES)
FUZZ_CORE := $(filter-out $(OBJ)/protocol/mesh/% $(OBJ)/protocol/grid/%,$(CORE_OBJECTS))

# The wider kernels come from the ordinary build: they are the same source, and slow to compile.
FUZZ_WIDE := $(filter %.avx2.o %.avx512.o,$(FUZZ_CORE))

.SECONDEXPANSION:
$(BUILD)/karst-fuzz: $(call objects,$(FUZZ_SOURCES)) $(filter-out $(FUZZ_WIDE),$(FUZZ_CORE)) \
		$(FUZZ_WIDE:$(OBJ)/%=$(FUZZ_ORDINARY)/%) $$(WORLD_OBJECTS)
	$(call link,-fsanitize=fuzzer -Xlinker --wrap=karst_op_prepare $(WORLD_LIBS) $(CORE_LIBS) -lz)
endif

$(BUILD)/fuzz-seeds: $(call objects,tests/fuzz/seeds.c tests/protocol/asset/samples.c \
		tests/support/assets.c tests/support/terrain.c) $(CORE_OBJECTS)
	$(call link,$(CORE_LIBS) -lcriterion)

.PHONY: fuzz fuzz-programs test-fuzz

fuzz-programs: $(BUILD)/fuzz-seeds
	@$(MAKE) VARIANT=fuzz BUILD=build/fuzz CC=clang FUZZ_ORDINARY=$(OBJ) build/fuzz/karst-fuzz
	@rm -rf build/fuzz/seeds
	@$(PYTHON) -m tests.fuzz.examples build/fuzz/seeds
	@$< build/fuzz/seeds

test-fuzz: fuzz-programs ## Give each fuzz target, or those in ONLY, its seeds and a few mutations
	@$(PYTHON) -m tests.fuzz.run build/fuzz $(ONLY)

fuzz: ## Run each fuzz target, or those in ONLY, for SECONDS of processor time (300)
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(FUZZ_PACKAGES)
	@$(MAKE) -j$(JOBS) fuzz-programs
	@$(PYTHON) -m tests.fuzz.run build/fuzz $(ONLY) --seconds $(or $(SECONDS),300)
