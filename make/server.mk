# The daemon, and a scratch cluster of them.

RUN_PACKAGES += libmicrohttpd-dev libuv1-dev libinih-dev libsodium-dev libgnutls28-dev \
	libwslay-dev libsqlite3-dev libpq-dev
CLUSTER_PACKAGES := postgresql nginx python3
INCLUDES += -isystem /usr/include/postgresql
PROGRAMS += $(BUILD)/karstd

# The part that needs no HTTP, which unit tests, fuzzers and benchmarks link too.
WORLD_OBJECTS := $(call objects,$(call sources,server/base server/work server/store server/world))
WORLD_LIBS := -lsqlite3 -lpq -luv
DAEMON_LIBS := -lmicrohttpd -linih -lgnutls -lwslay $(WORLD_LIBS) $(GPU_LIBS)

$(GENERATED)/schemas.c: $(sort $(wildcard protocol/schemas/*.json)) protocol/schemas/. scripts/embed.sh
	$(call embed,karst_schema_files,protocol/schemas)

$(BUILD)/karstd: $(call objects,$(call sources,server) $(GENERATED)/schemas.c) $(CORE_OBJECTS) \
		$(GPU_OBJECTS) $(VIEWER_OBJECTS)
	$(call link,$(DAEMON_LIBS) $(CORE_LIBS))

.PHONY: cluster
cluster: ## Start a scratch PostgreSQL, three daemons and nginx on loopback
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(CLUSTER_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(RUN_TARGETS)
	@exec $(PYTHON) -m scripts.cluster --karstd $(BUILD)/karstd $(ARGS)
