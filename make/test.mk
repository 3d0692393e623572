# The test runners: Criterion for C, plain and under sanitizers, and pytest for whole programs.

TEST_PACKAGES += libcriterion-dev python3-pytest python3-pytest-xdist python3-numpy python3-pil \
	python3-jsonschema python3-pip python3-setuptools python3-wheel assimp-utils dpkg-dev g++ git \
	man-db openssl pgbouncer pkg-config systemd util-linux zstd $(CLUSTER_PACKAGES)
TEST_PROGRAMS += $(BUILD)/unit-tests $(BUILD)/far-probe.so
TEST_TARGETS += test-unit test-programs
SLOW_TARGETS += test-programs-slow test-sanitized test-daemon-sanitized test-player-sanitized

# Each file's tests run in order in one process, and several files run at once.
PYTEST = $(PYTHON) -m pytest -q --numprocesses $(JOBS) --dist loadfile

UNIT_SOURCES := $(call sources,$(addprefix tests/,support engine protocol gpu server clients/c))
UNIT_OBJECTS := $(GPU_OBJECTS) $(WORLD_OBJECTS) \
	$(call objects,server/services/meshing/mesher.c)
UNIT_LIBS := $(GPU_LIBS) $(WORLD_LIBS)

$(BUILD)/unit-tests: $(call objects,$(UNIT_SOURCES) $(REPLICA_SOURCES)) $(CORE_OBJECTS) $(UNIT_OBJECTS)
	$(call link,$(UNIT_LIBS) $(CORE_LIBS) -lcriterion)

$(BUILD)/far-probe.so: $(call objects,tests/clients/far_probe.c) $(LIBRARY_OBJECTS)
	$(call link,-shared -Xlinker -Bsymbolic -Xlinker --wrap=karst_far_take_change $(LIBRARY_LIBS))

.PHONY: test-unit test-sanitized test-programs test-programs-slow test-daemon-sanitized
.PHONY: test-player-sanitized test-clone soak

# Without these settings Criterion exits 0 after a leak or undefined behaviour.
test-unit: $(BUILD)/unit-tests ## Run the C tests, or those matching ONLY='suite/*'
	ASAN_OPTIONS=abort_on_error=1 UBSAN_OPTIONS=halt_on_error=1:abort_on_error=1 \
		$< --jobs $(JOBS) $(if $(ONLY),--filter '$(ONLY)')

test-sanitized: ## Run the C tests under ASan and UBSan
	@$(MAKE) -j$(JOBS) VARIANT=asan test-unit

# The cluster tests run the C tests of the store again, on PostgreSQL.
test-programs test-programs-slow: all node_modules/.installed $(BUILD)/unit-tests \
	$(BUILD)/far-probe.so

test-programs: ## Run the black-box tests that are not marked slow, or all of the files in ONLY
	$(PYTEST) $(or $(ONLY),-m 'not slow')

test-programs-slow: ## Run the black-box tests that are marked slow
	$(PYTEST) -m slow $(ONLY)

# Installing Debian 12's prometheus package would start a server, so only the one program is taken.
# Later systems have it in a package of its own.
test-programs test-programs-slow: $(if $(shell command -v promtool),,build/tools/promtool)
build/tools/promtool:
	@mkdir -p $(@D)
	cd $(@D) && { apt-get download -qq promtool 2>/dev/null || apt-get download -qq prometheus; }
	dpkg-deb --fsys-tarfile $(@D)/prom*.deb | tar -xm -C $(@D) --strip-components 3 ./usr/bin/promtool
	@rm $(@D)/prom*.deb

SANITIZED_DAEMON_TESTS := $(addprefix tests/daemon/test_,mixed_load.py http.py history.py)

test-daemon-sanitized: ## Run the daemon under mixed load with ASan, and then with TSan
	@set -e; for variant in asan tsan; do \
		$(MAKE) -j$(JOBS) VARIANT=$$variant build/$$variant/karstd; \
		KARSTD=build/$$variant/karstd KARST_TEST_MESHER=cpu \
			$(PYTEST) $(SANITIZED_DAEMON_TESTS); \
	done

# Criterion does not start under ThreadSanitizer, so libkarst's threads get a program of their own.
$(BUILD)/player: $(OBJ)/tests/clients/player.o $(LIBRARY_OBJECTS)
	$(call link,$(LIBRARY_LIBS))

test-programs-slow: $(BUILD)/player

test-player-sanitized: $(BUILD)/karstd ## Run a game with threads under ASan, and then under TSan
	@set -e; for variant in asan tsan; do \
		$(MAKE) -j$(JOBS) VARIANT=$$variant build/$$variant/player; \
		KARST_TEST_PLAYER=build/$$variant/player $(PYTEST) tests/clients/test_threads.py; \
	done

soak: all ## Kill the daemon 200 times under load, then watch its memory for ten minutes
	$(PYTHON) -m tests.soak.soak $(ARGS)

test-clone: ## Build and install from a fresh clone of the last commit, delete it, and run the result
	KARST_TEST_CLONE=1 $(PYTHON) -m pytest -q tests/packaging/test_install.py -k clone
