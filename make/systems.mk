# The README's commands on bare systems, in chroots, and the container: see tests/systems/.

SYSTEMS := debian-12 debian-13
SYSTEMS_FOLDER ?= build/systems
SYSTEMS_PACKAGES := debootstrap debian-archive-keyring git util-linux
GOALS ?= run test
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo --preserve-env)

.PHONY: test-systems test-container

test-systems: ## Run `make run` and `make test` in a bare Debian 12 and 13, or the one in ONLY
	@$(INSTALL_PACKAGES) $(SYSTEMS_PACKAGES)
	@set -e; for system in $(or $(ONLY),$(SYSTEMS)); do \
		$(AS_ROOT) tests/systems/chroot.sh $(SYSTEMS_FOLDER) $$system $(GOALS); \
	done

test-container: ## Build the Containerfile with Buildah, and run it twice on one volume
	@$(INSTALL_PACKAGES) $(SYSTEMS_PACKAGES) buildah curl iproute2
	@$(AS_ROOT) tests/systems/container.sh $(SYSTEMS_FOLDER)
