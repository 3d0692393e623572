# The daemon: all of server/, with whatever other parts add to DAEMON_OBJECTS and DAEMON_LIBS.

RUN_PACKAGES += libmicrohttpd-dev libuv1-dev libinih-dev libsodium-dev libgnutls28-dev
DAEMON_LIBS += -lmicrohttpd -luv -linih -lsodium -lgnutls
PROGRAMS += $(BUILD)/karstd

$(GENERATED)/schemas.c: $(sort $(wildcard protocol/schemas/*.json)) protocol/schemas/. scripts/embed.sh
	$(call embed,karst_schema_files,protocol/schemas)

.SECONDEXPANSION:
$(BUILD)/karstd: $(call objects,$(call sources,server) $(GENERATED)/schemas.c) $(CORE_OBJECTS) \
		$$(DAEMON_OBJECTS)
	$(call link,$(DAEMON_LIBS) $(CORE_LIBS))
