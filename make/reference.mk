# The page that is written from the operations' field tables. A test fails if it is out of date.

.PHONY: ops-reference
ops-reference: $(BUILD)/karstd ## Rewrite docs/reference.md after a change to an operation
	$(PYTHON) -m scripts.ops_reference $< docs/reference.md
