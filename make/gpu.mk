# The Vulkan mesher. Its shaders are compiled to SPIR-V and embedded.

RUN_PACKAGES += libvulkan-dev glslc mesa-vulkan-drivers
TEST_PACKAGES += vulkan-validationlayers
SLOW_PACKAGES += chromium # for its SwiftShader, a second driver
LINT_TARGETS += lint-cube-cases

GLSLC ?= glslc
SHADER_FOLDER := $(GENERATED)/shaders
SHADER_INCLUDES := $(wildcard gpu/shaders/*.glsl gpu/shaders/*.h engine/mesh/math/*.h)
SHADERS := $(patsubst gpu/shaders/%.comp,$(SHADER_FOLDER)/%,$(wildcard gpu/shaders/*.comp))

# No -O: drivers optimize anyway, and that of glslc 2023.2 crashes on these shaders.
$(SHADER_FOLDER)/%: gpu/shaders/%.comp $(SHADER_INCLUDES)
	@mkdir -p $(@D)
	@echo "  glslc $<"
	@$(GLSLC) --target-env=vulkan1.1 -Werror -I. $< -o $@

$(GENERATED)/shaders.c: $(SHADERS) scripts/embed.sh
	$(call embed,karst_shader_files,$(SHADER_FOLDER))

GPU_OBJECTS := $(call objects,$(call sources,gpu) $(GENERATED)/shaders.c)
GPU_LIBS := -lvulkan

.PHONY: lint-cube-cases
lint-cube-cases:
	@$(PYTHON) scripts/cube_cases.py | diff - engine/mesh/cube_cases.c
