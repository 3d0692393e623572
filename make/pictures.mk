# The pictures in docs/images/: each NAME.png is rendered from the scene in NAME.json beside it.

PICTURE_PACKAGES := libembree-dev pngquant
LINT_PACKAGES += libembree-dev

SCENES = $(if $(ONLY),$(ONLY:%=docs/images/%.json),$(wildcard docs/images/*.json))

$(BUILD)/picture: $(call objects,$(call sources,scripts/picture)) $(CORE_OBJECTS)
	$(call link,$(CORE_LIBS) -lembree3)

.PHONY: pictures
pictures: ## Render the pictures in docs/images, or those named in ONLY
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) $(PICTURE_PACKAGES)
	@$(MAKE) -j$(JOBS) $(BUILD)/picture
	@set -e; for scene in $(SCENES); do \
		echo "  picture $$scene"; \
		$(BUILD)/picture $$scene $(BUILD)/picture.png; \
		pngquant --force --strip --floyd=0.4 --output $${scene%.json}.png $(BUILD)/picture.png; \
	done
