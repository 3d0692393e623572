# The WebAssembly build, and the npm package around it, which is laid out in build/js.

WASM_PACKAGES := clang lld wasi-libc libclang-rt-dev-wasm32
NODE_PACKAGES := nodejs npm
TEST_PACKAGES += $(WASM_PACKAGES) $(NODE_PACKAGES)
LINT_TARGETS += lint-js-types

# The npm packages that the client, the viewer, the tests and the linters share.
node_modules/.installed: package.json package-lock.json
	npm ci --no-audit --no-fund
	@touch $@

# A second run of make compiles for WebAssembly. Of the host's headers it sees only xxHash's.
WASM_MAKE = $(MAKE) VARIANT= BUILD=build/wasm CC='clang --target=wasm32-wasi' LDFLAGS= \
	CPPFLAGS='-isystem build/wasm/include' \
	CFLAGS='-O2 -fno-PIC -msimd128 -mbulk-memory -mnontrapping-fptoint -msign-ext'
WASM_LINK = $(CC) -Wl,-z,stack-size=1048576,--stack-first,--strip-all $(filter %.o,$^) -o $@

build/wasm/include/xxhash.h:
	@mkdir -p $(@D)
	@cp $$(echo '#include <xxhash.h>' | cc -M -x c - | grep -o '/[^ ]*/xxhash\.h') $@

ifeq ($(BUILD),build/wasm)
build/wasm/karst.wasm: $(call objects,$(PORTABLE_SOURCES) $(REPLICA_SOURCES) \
		clients/js/wasm/bindings.c)
	@echo "  ld $@"
	@$(WASM_LINK) -mexec-model=reactor -Wl,--export-dynamic
else
build/wasm/karst.wasm: build/wasm/include/xxhash.h FORCE
	+@$(WASM_MAKE) --silent $@
endif

.PHONY: FORCE js lint-js-types
FORCE:

$(BUILD)/js-presets: $(call objects,clients/js/wasm/presets.c) $(CORE_OBJECTS)
	$(call link,$(CORE_LIBS))

JS_FILES := clients/js/package.json clients/js/README.md LICENSE
JS_PACKAGE := $(addprefix build/js/dist/,index.js presets.js karst.wasm karst-worker.js) \
	build/js/package.json

build/js/dist/index.js: $(shell find clients/js/src -name '*.ts') clients/js/tsconfig.json \
		node_modules/.installed
	@echo "  tsc clients/js"
	@node_modules/.bin/tsc --project clients/js

# A page's import map does not reach into a worker, so the worker is one file that imports nothing.
build/js/dist/karst-worker.js: build/js/dist/index.js build/js/dist/presets.js build/js/package.json
	@node_modules/.bin/esbuild build/js/dist/worker/main.js --bundle --format=esm --target=es2022 \
		--tsconfig-raw='{}' --log-level=warning --outfile=$@

build/js/dist/presets.js: $(BUILD)/js-presets
	@mkdir -p $(@D)
	@$< >$@

build/js/dist/karst.wasm: build/wasm/karst.wasm
	@install -D -m 644 $< $@

build/js/package.json: $(JS_FILES) $(wildcard clients/js/example/*)
	@mkdir -p $(@D)
	@cp -r $(JS_FILES) clients/js/example $(@D)

js: $(JS_PACKAGE) ## Build the npm package in build/js; `npm pack ./build/js` then packs it
TEST_PROGRAMS += js

lint-js-types: node_modules/.installed
	@node_modules/.bin/tsc --project clients/js --noEmit
