PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test benchmarks

demo: .venv/product
	$(BIN)/knockon demo

test: .venv/tests
	$(BIN)/pytest --numprocesses 2 --dist loadfile

benchmarks: .venv/tests
	for name in models systemic reading store scale; do $(BIN)/python benchmarks/$$name.py || exit 1; done

.venv/product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/tests: .venv/product
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@
