# The viewer as static files that run on a local world, laid out in build/offline.

TEST_PROGRAMS += offline

.PHONY: offline
offline: build/offline/index.html ## Build the viewer that needs no server, in build/offline

build/offline/index.html: $(shell find clients/viewer -type f) $(JS_PACKAGE) $(BUILD)/js-presets \
		node_modules/.installed
	@echo "  esbuild clients/viewer/src/offline"
	@rm -rf $(@D)
	@node_modules/.bin/esbuild viewer=clients/viewer/src/offline/main.ts \
		karst-worker=clients/viewer/src/offline/worker.ts style=clients/viewer/style.css \
		--bundle --minify --format=esm --target=es2022 --alias:karst=./build/js/dist/index.js \
		--alias:karst/three=./build/js/dist/three/index.js \
		--alias:karst/serve=./build/js/dist/worker/serve.js --loader:.glsl=text \
		--log-level=warning --tsconfig-raw='{}' --outdir=$(@D)/viewer
	@$(BUILD)/js-presets --json >$(@D)/viewer/presets.json
	@cp build/js/dist/karst.wasm server/services/viewer/files/icon.svg $(@D)/viewer
	@cp clients/viewer/index.html $@
