# The npm packages that the JavaScript client, the viewer, the tests and the linters share.

NODE_PACKAGES := $(if $(shell command -v npm),,nodejs npm)
TEST_PACKAGES += $(NODE_PACKAGES)

node_modules/.installed: package.json package-lock.json
	npm ci --no-audit --no-fund
	@touch $@
