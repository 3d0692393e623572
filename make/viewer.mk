# The viewer: bundled into build/viewer, and compiled into the daemon from there.

RUN_PACKAGES += $(NODE_PACKAGES) $(WASM_PACKAGES)
RUN_TARGETS += viewer
SLOW_PACKAGES += chromium
TEST_PROGRAMS += viewer
LINT_TARGETS += lint-viewer-types
VIEWER_OBJECTS := $(call objects,$(GENERATED)/home.c $(GENERATED)/viewer.c)

.PHONY: viewer lint-viewer-types viewer-notice

run: export KARST_DEMO ?= true

viewer: $(BUILD)/karstd ## Build the daemon with the viewer in it

build/viewer.stamp: $(shell find clients/viewer -type f) $(JS_PACKAGE) node_modules/.installed
	@echo "  esbuild clients/viewer"
	@rm -rf build/viewer
	@node_modules/.bin/esbuild viewer=clients/viewer/src/main.ts style=clients/viewer/style.css \
		--bundle --minify --format=esm --target=es2022 --alias:karst=./build/js/dist/index.js \
		--alias:karst/three=./build/js/dist/three/index.js --loader:.glsl=text \
		--log-level=warning --tsconfig-raw='{}' --outdir=build/viewer
	@cp clients/viewer/index.html $(addprefix build/js/dist/,karst.wasm karst-worker.js) build/viewer
	@touch $@

# Only these goals bundle the viewer. Any other takes what is in build/viewer, if anything is, and
# so neither needs Node nor loses a viewer that was built before.
HAS_VIEWER_TOOLS = $(shell command -v npm >/dev/null && command -v wasm-ld)
VIEWER_GOALS := viewer $(if $(HAS_VIEWER_TOOLS),install)
INSTALL_TARGETS += $(if $(HAS_VIEWER_TOOLS),,viewer-notice)

viewer-notice:
	@[ -e build/viewer.stamp ] || echo "No viewer: it needs nodejs npm $(WASM_PACKAGES)" >&2

$(GENERATED)/viewer.c: $(if $(filter $(VIEWER_GOALS),$(MAKECMDGOALS)),build/viewer.stamp) \
		$(wildcard build/viewer/*) scripts/embed.sh
	@mkdir -p $(@D)
	@scripts/embed.sh karst_viewer_files build/viewer build/viewer/* >$@

$(GENERATED)/home.c: $(wildcard server/services/viewer/files/*) scripts/embed.sh
	$(call embed,karst_home_files,server/services/viewer/files)

lint-viewer-types: node_modules/.installed
	@node_modules/.bin/tsc --project clients/viewer
