# The test runners: Criterion for C, plain and under sanitizers, and pytest for whole programs.

TEST_PACKAGES += libcriterion-dev python3-pytest python3-numpy python3-pil curl binutils
TEST_PROGRAMS += $(BUILD)/unit-tests
TEST_TARGETS += test-unit test-sanitized test-programs

# Other parts add the objects and libraries that their unit tests need to UNIT_OBJECTS and UNIT_LIBS.
UNIT_SOURCES := $(call sources,$(addprefix tests/,support engine protocol gpu server))

.SECONDEXPANSION:
$(BUILD)/unit-tests: $(call objects,$(UNIT_SOURCES)) $(CORE_OBJECTS) $$(UNIT_OBJECTS)
	$(call link,$(UNIT_LIBS) $(CORE_LIBS) -lcriterion)

.PHONY: test-unit test-sanitized test-programs

# Without these settings Criterion exits 0 after a leak or undefined behaviour.
test-unit: $(BUILD)/unit-tests ## Run the C tests, or those matching ONLY='suite/*'
	ASAN_OPTIONS=abort_on_error=1 UBSAN_OPTIONS=halt_on_error=1:abort_on_error=1 \
		$< --jobs $(JOBS) $(if $(ONLY),--filter '$(ONLY)')

test-sanitized: ## Run the C tests under ASan and UBSan
	@$(MAKE) -j$(JOBS) VARIANT=asan test-unit

test-programs: all node_modules/.installed ## Run the black-box tests, or the files in ONLY
	$(PYTHON) -m pytest -q $(ONLY)
