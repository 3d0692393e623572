# The command line, build/karst. Commands that need more add to CLI_OBJECTS and CLI_LIBS.

RUN_PACKAGES += libcurl4-gnutls-dev
PROGRAMS += $(BUILD)/karst

.SECONDEXPANSION:
$(BUILD)/karst: $(call objects,$(call sources,clients/cli) clients/c/native/system.c) \
		$(CORE_OBJECTS) $$(CLI_OBJECTS)
	$(call link,$(CLI_LIBS) -lcurl $(CORE_LIBS))
