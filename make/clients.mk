# The native clients: the command line, and libkarst, static and shared.

LIBDIR ?= $(PREFIX)/lib
RUN_PACKAGES += binutils curl libcurl4-gnutls-dev libwslay-dev
INCLUDES += -Iclients/c/include
INSTALL_TARGETS += install-library

REPLICA_SOURCES := $(call sources,clients/c/replica clients/c/local)
SONAME := libkarst.so.1
LIBRARY_LIBS := -lcurl -lwslay -ljansson -lm -lpthread
LIBRARY_OBJECTS := $(call objects,$(PORTABLE_SOURCES) $(REPLICA_SOURCES) protocol/text.c \
	$(call sources,protocol/json clients/c/native) $(GENERATED)/presets.c)
LIBRARIES := $(BUILD)/libkarst.a $(BUILD)/libkarst.so
PROGRAMS += $(BUILD)/karst $(LIBRARIES)

$(BUILD)/karst: $(call objects,$(call sources,clients/cli) clients/c/native/system.c) $(CORE_OBJECTS)
	$(call link,-lcurl $(CORE_LIBS))

# Each library shows the functions of karst.h and no other symbol.
$(BUILD)/libkarst.a: $(LIBRARY_OBJECTS)
	@echo "  ar $@"
	@$(LD) -r $^ -o $(OBJ)/karst.o
	@objcopy --localize-hidden $(OBJ)/karst.o
	@$(AR) rcs $@ $(OBJ)/karst.o

$(BUILD)/$(SONAME): $(LIBRARY_OBJECTS)
	$(call link,-shared -Xlinker -soname=$(SONAME) $(LIBRARY_LIBS))

$(BUILD)/libkarst.so: $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $@

EXAMPLE_PROGRAMS := $(BUILD)/game_server $(BUILD)/game_player
TEST_PROGRAMS += example

$(EXAMPLE_PROGRAMS): $(BUILD)/%: $(OBJ)/clients/c/example/%.o $(BUILD)/libkarst.a
	$(call link,$(BUILD)/libkarst.a $(LIBRARY_LIBS))

.PHONY: example
example: $(EXAMPLE_PROGRAMS) ## Build the example game: build/game_server and build/game_player

.PHONY: install-library
install-library: $(LIBRARIES) ## Install libkarst alone, under DESTDIR and PREFIX
	install -D -m 644 clients/c/include/karst.h "$(DESTDIR)$(PREFIX)/include/karst.h"
	install -d "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 $(BUILD)/libkarst.a $(BUILD)/$(SONAME) "$(DESTDIR)$(LIBDIR)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libkarst.so"
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(RELEASE)|' \
		-e 's|@LIBS@|$(LIBRARY_LIBS)|' clients/c/karst.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/karst.pc"
