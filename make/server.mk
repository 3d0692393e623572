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

TEST_PACKAGES += python3-jsonschema nginx-light openssl util-linux
TEST_TARGETS += test-daemon-sanitized
.PHONY: test-daemon-sanitized soak settings-reference

# Installing Debian's prometheus package would start a server, so only the one program is taken.
test-programs: $(if $(shell command -v promtool),,build/tools/promtool)
build/tools/promtool:
	@mkdir -p $(@D)
	cd $(@D) && apt-get download -qq prometheus && dpkg-deb --fsys-tarfile prometheus_*.deb | \
		tar -x --strip-components 3 ./usr/bin/promtool && rm prometheus_*.deb

SANITIZED_DAEMON_TESTS += $(addprefix tests/daemon/test_,mixed_load.py http.py)

test-daemon-sanitized: ## Run the daemon under mixed load with ASan, and then with TSan
	@set -e; for variant in asan tsan; do \
		$(MAKE) -j$(JOBS) VARIANT=$$variant build/$$variant/karstd; \
		KARSTD=build/$$variant/karstd KARST_TEST_MESHER=cpu \
			$(PYTHON) -m pytest -q $(SANITIZED_DAEMON_TESTS); \
	done

soak: all ## Kill the daemon 200 times under load, then watch its memory for ten minutes
	$(PYTHON) -m tests.soak.soak $(ARGS)

settings-reference: $(BUILD)/karstd ## Rewrite the sample config and the tables of settings
	$(PYTHON) scripts/settings_reference.py $<
