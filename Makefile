PYTHON ?= python3
BIN := .venv/bin
BUILT_FROM := pyproject.toml $(wildcard gateway/codec/*/*.pyx gateway/codec/*.pxi)
# As an ordinary install does; start-up is slow where Python may not write its cache.
PRECOMPILE := @$(BIN)/python -m compileall -q hl7db dtdgen gateway
# Two more than the cores, since many tests wait for a time-out.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(os.cpu_count() + 2, 12))")

.PHONY: run test test-without-core quick lint bench

run: .venv/installed
	@exec $(BIN)/hl7gw serve $(if $(CONFIG),--config $(CONFIG))

test: .venv/installed-test
	$(PRECOMPILE)
	$(BIN)/pytest -n $(WORKERS) --dist worksteal

test-without-core: .venv/installed-test
	HL7GW_NO_CORE=1 $(BIN)/pytest -n auto --dist worksteal tests/codec tests/engines tests/pipeline

quick: .venv/installed-test
	$(PRECOMPILE)
	$(BIN)/pytest -n auto --dist worksteal --exitfirst --failed-first -m "not slow" $(ONLY)

bench: .venv/installed-test
	$(BIN)/python -m tests.bench $(PARTS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(PRECOMPILE)
	@touch $@

.venv/installed-%: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,$*]"
	$(PRECOMPILE)
	@touch $@ .venv/installed
