# The Python client, in clients/python/.

TEST_PACKAGES += python3-pip python3-setuptools python3-wheel

.PHONY: python-ops
python-ops: $(BUILD)/karstd ## Rewrite the Python client's helpers after a change to an operation
	$(PYTHON) scripts/python_ops.py $< clients/python/karst/ops.py
