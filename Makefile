PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test lint docs bench

demo: $(VENV)/with-c
	@sh examples/demo.sh

test: $(VENV)/with-test
	$(BIN)/pytest -n auto

lint: $(VENV)/with-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/with-c
	$(BIN)/python bench/pass_reference.py

bench: $(VENV)/with-bench
	for script in work speed native redundancy demand allocators real_machine growth; do $(BIN)/python bench/$$script.py || exit; done

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
