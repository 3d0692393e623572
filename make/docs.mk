# Files that are generated and then committed: references, the Python helpers and the pictures.
# A test fails if one of the texts is out of date.

.PHONY: ops-reference python-ops settings-reference pictures viewer-pictures

ops-reference: $(BUILD)/karstd ## Rewrite the reference of fields after a change to an operation
	$(PYTHON) -m scripts.ops_reference $< docs/reference/operation-fields.md

python-ops: $(BUILD)/karstd ## Rewrite the Python client's helpers after a change to an operation
	$(PYTHON) scripts/python_ops.py $< clients/python/karst/ops.py

settings-reference: $(BUILD)/karstd ## Rewrite the sample config and the tables of settings
	$(PYTHON) scripts/settings_reference.py $<

# Each docs/images/NAME.png is rendered from the scene in NAME.json beside it.
PICTURE_PACKAGES := libembree-dev pngquant
LINT_PACKAGES += libembree-dev

SCENES = $(if $(ONLY),$(ONLY:%=docs/images/%.json),$(wildcard docs/images/*.json))

$(BUILD)/picture: $(call objects,$(call sources,scripts/picture)) $(CORE_OBJECTS)
	$(call link,$(CORE_LIBS) -lembree$(if $(wildcard /usr/include/embree4),4,3))

pictures: ## Render the pictures in docs/images, or those named in ONLY
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(PICTURE_PACKAGES)
	@$(MAKE) -j$(JOBS) $(BUILD)/picture
	@set -e; for scene in $(SCENES); do \
		echo "  picture $$scene"; \
		$(BUILD)/picture $$scene $(BUILD)/picture.png; \
		pngquant --force --strip --floyd=0.4 --output $${scene%.json}.png $(BUILD)/picture.png; \
	done

viewer-pictures: ## Take the viewer's pictures in docs/images, or those named in ONLY
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) chromium pngquant
	@$(MAKE) -j$(JOBS) viewer
	node scripts/viewer-pictures.mjs $(BUILD)/karstd docs/images $(ONLY)
