# The daemon's worlds and their store.

RUN_PACKAGES += libsqlite3-dev libuv1-dev libpq-dev
CLUSTER_PACKAGES := postgresql nginx-light python3
TEST_PACKAGES += $(CLUSTER_PACKAGES)
BENCH_PACKAGES += $(CLUSTER_PACKAGES)

INCLUDES += -isystem /usr/include/postgresql

WORLD_OBJECTS := $(call objects,$(call sources,server/store server/world))
WORLD_LIBS := -lsqlite3 -lpq -luv

DAEMON_LIBS += $(WORLD_LIBS)
UNIT_OBJECTS += $(WORLD_OBJECTS)
UNIT_LIBS += $(WORLD_LIBS)

SANITIZED_DAEMON_TESTS += tests/daemon/test_history.py

# The cluster tests run the C tests of the store again, on PostgreSQL.
test-programs: $(BUILD)/unit-tests

.PHONY: cluster
cluster: ## Start a scratch PostgreSQL, three daemons and nginx on loopback
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(CLUSTER_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(RUN_TARGETS)
	@exec $(PYTHON) -m scripts.cluster --karstd $(BUILD)/karstd $(ARGS)
