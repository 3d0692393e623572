# The golden log, replayed by the engine as each compiler builds it: see tests/golden/.

SLOW_PACKAGES += gcc clang
TEST_PROGRAMS += golden-programs
GOLDEN_BUILDS := gcc-O0 gcc-O2 clang-O0 clang-O2
SLOW_PROGRAMS += $(GOLDEN_BUILDS:%=golden-%)
GOLDEN_OBJECTS := $(call objects,$(PORTABLE_SOURCES) tests/golden/replay.c)

$(BUILD)/golden-pack: $(call objects,tests/golden/pack.c) $(CORE_OBJECTS)
	$(call link,$(CORE_LIBS))

$(BUILD)/golden-replay: $(GOLDEN_OBJECTS)
	$(call link,-lm)

$(BUILD)/golden-replay.wasm: $(GOLDEN_OBJECTS)
	@$(WASM_LINK)

.PHONY: golden golden-programs $(GOLDEN_BUILDS:%=golden-%)

# The ordinary build stands in for gcc -O2 where that is what it is.
GOLDEN_IS_ORDINARY = $(and $(filter gcc-O2,$*),$(filter -O2,$(CFLAGS)),$(if $(VARIANT),,plain),\
	$(findstring Free Software,$(shell $(CC) --version)))
$(GOLDEN_BUILDS:%=golden-%): golden-%: $(BUILD)/golden-replay
	@$(if $(GOLDEN_IS_ORDINARY),install -D $< build/golden/$*/golden-replay,\
		$(MAKE) --silent VARIANT= BUILD=build/golden/$* CC=$(firstword $(subst -, ,$*)) \
		CFLAGS=-$(lastword $(subst -, ,$*)) build/golden/$*/golden-replay)

golden-programs: $(BUILD)/golden-pack $(BUILD)/golden-replay build/wasm/karst.wasm
	+@$(WASM_MAKE) --silent build/wasm/golden-replay.wasm

golden: $(BUILD)/golden-pack $(BUILD)/golden-replay ## Hash new golden parts, or those in ONLY
	@$(PYTHON) -m tests.golden.record $(ONLY)
