# How C is compiled, and the two libraries that everything else links: engine/ and protocol/.

RUN_PACKAGES += gcc libc6-dev libxxhash-dev libjansson-dev libzstd-dev zlib1g-dev libpng-dev \
	libtiff-dev libmeshoptimizer-dev libsodium-dev

# VARIANT=asan or tsan builds the same targets, instrumented, under build/asan or build/tsan.
VARIANT ?=
BUILD ?= build$(if $(VARIANT),/$(VARIANT))
OBJ := $(BUILD)/obj
GENERATED := build/generated

variant_flags_asan := -O1 -fsanitize=address,undefined,float-cast-overflow \
	-fno-sanitize-recover=all -fno-omit-frame-pointer
variant_flags_tsan := -O1 -fsanitize=thread

CFLAGS ?= -O2 -g1
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla -Wformat=2 \
	-Wno-missing-field-initializers $(if $(CI),-Werror)

# Replicas must compute the server's bits, so no multiply is ever fused with an add.
LANGUAGE_FLAGS := -std=gnu11 -D_GNU_SOURCE -ffp-contract=off -fno-math-errno -I. -I$(GENERATED)

# A file named *_kernel.c is compiled once for each instruction set: see engine/base/isa.h.
ISAS := base
ifneq ($(findstring x86_64,$(shell $(CC) -dumpmachine 2>/dev/null)),)
ISAS += avx2 avx512
MACHINE_FLAGS := -mpopcnt
endif
isa_flags_avx2 := -mavx2 -mbmi -mbmi2
isa_flags_avx512 := $(isa_flags_avx2) -mavx512f -mavx512bw -mavx512dq -mavx512vl

COMPILE = $(CC) $(LANGUAGE_FLAGS) $(MACHINE_FLAGS) $(WARNINGS) -fPIC -fvisibility=hidden \
	$(INCLUDES) $(CPPFLAGS) $(CFLAGS) $(variant_flags_$(VARIANT)) -MMD -MP
LINK = $(CC) $(CFLAGS) $(variant_flags_$(VARIANT)) $(LDFLAGS) -pthread

# $(call sources,FOLDERS) lists the C files below them; $(call objects,SOURCES) their objects.
sources = $(sort $(if $(wildcard $(1)),$(shell find $(wildcard $(1)) -name '*.c')))
objects = $(patsubst %.c,$(OBJ)/%.o,$(filter-out %_kernel.c,$(1))) \
	$(foreach isa,$(ISAS),$(patsubst %.c,$(OBJ)/%.$(isa).o,$(filter %_kernel.c,$(1))))

$(OBJ)/%.o: %.c
	@mkdir -p $(@D)
	@echo "  cc $<"
	@$(COMPILE) -c $< -o $@

define kernel_rule
$(OBJ)/%.$(1).o: %.c
	@mkdir -p $$(@D)
	@echo "  cc $$< ($(1))"
	@$$(COMPILE) $(isa_flags_$(1)) -DKARST_KERNEL_ISA=$(1) -c $$< -o $$@
endef
$(foreach isa,$(ISAS),$(eval $(call kernel_rule,$(isa))))

# $(call link,LIBRARIES) is the recipe of a program.
define link
@mkdir -p $(@D)
@echo "  ld $@"
@$(LINK) $(filter %.o,$^) $(1) -o $@
endef

# $(call embed,SYMBOL,FOLDER) is the recipe of a C file that holds its prerequisites below FOLDER.
define embed
@mkdir -p $(@D)
@scripts/embed.sh $(1) $(2) $(filter $(2)/%,$^) >$@
endef

PRESET_FILES := $(sort $(wildcard configs/presets/*/*))
$(GENERATED)/presets.c: $(PRESET_FILES) $(wildcard configs/presets/*/.) scripts/embed.sh
	$(call embed,karst_preset_files,configs/presets)

ENGINE_OBJECTS := $(call objects,$(call sources,engine))
CORE_OBJECTS := $(ENGINE_OBJECTS) $(call objects,$(call sources,protocol) $(GENERATED)/presets.c)
CORE_LIBS := -lpng -ltiff -lsodium -lmeshoptimizer -lz -ljansson -lzstd -lm

# These need nothing but libc, so they also build for WebAssembly.
PORTABLE_SOURCES := $(call sources,engine protocol/ops protocol/chunk protocol/sync protocol/dump) \
	protocol/asset/codec.c protocol/status.c protocol/too_old.c

-include $(if $(wildcard $(OBJ)),$(shell find $(OBJ) -name '*.d'))
