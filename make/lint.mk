# The linters. FILES='a.c b.py' narrows them to those files.

LINT_PACKAGES += clang-format clang-tidy flake8 mypy shellcheck libstb-dev
LINT_TARGETS += lint-folders lint-format lint-tidy lint-python lint-shell lint-scripts

FILES ?= $(shell find .ci engine protocol gpu server clients tests scripts configs -type f \
	-not -path '*/node_modules/*' 2>/dev/null)
files = $(filter $(1),$(FILES))

.PHONY: format lint-folders lint-format lint-tidy lint-python lint-shell lint-scripts

C_FILES = $(call files,%.c %.h %.cpp)
WEB_FILES = $(call files,%.ts %.js %.mjs %.css)
PRETTIER := node_modules/.bin/prettier --log-level warn

format: node_modules/.installed ## Format the C, TypeScript, JavaScript and CSS sources
	@$(if $(C_FILES),clang-format -i $(C_FILES))
	@$(if $(WEB_FILES),$(PRETTIER) --write $(WEB_FILES))

lint-format: node_modules/.installed
	@$(if $(C_FILES),clang-format --dry-run --Werror $(C_FILES))
	@$(if $(WEB_FILES),$(PRETTIER) --check $(WEB_FILES))

lint-folders:
	@$(PYTHON) scripts/check_folders.py docs/internals/architecture.md

lint-tidy: $(patsubst %,tidy/%,$(call files,%.c))

tidy/%:
	@out=$$(clang-tidy --quiet $* -- $(LANGUAGE_FLAGS) $(INCLUDES) $(WARNINGS) \
		-DKARST_KERNEL_ISA=base -Xclang -analyzer-config -Xclang max-nodes=20000 2>&1) || \
		{ echo "$$out"; exit 1; }

TYPED_PYTHON = $(filter-out tests/%,$(call files,%.py))
lint-python:
	@$(if $(call files,%.py),$(PYTHON) -m flake8 $(call files,%.py))
	@$(if $(TYPED_PYTHON),$(PYTHON) -m mypy --cache-dir build/mypy $(TYPED_PYTHON))

lint-shell:
	@$(if $(call files,%.sh .ci/run),shellcheck $(call files,%.sh .ci/run))

lint-scripts: node_modules/.installed
	@$(if $(call files,%.ts %.js %.mjs),npx eslint --max-warnings 0 $(call files,%.ts %.js %.mjs))
