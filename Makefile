# Each target sets up what it needs in a virtual environment. Only Python 3.11 or later is assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/python -m pip install --constraint constraints.txt

.PHONY: demo install test lint reference benchmark

demo: install
	$(BIN)/tcfm learn icub_sit_to_stand

install: $(VENV)/installed

test: lint
	$(BIN)/pytest

lint: $(VENV)/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: install
	$(BIN)/python docs/make_reference.py

benchmark: install
	$(BIN)/python benchmarks/demo.py
	$(BIN)/python benchmarks/sit_to_stand.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.py package.xml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable .
	touch $@

$(VENV)/installed-for-tests: $(VENV)/installed
	$(PIP_INSTALL) --editable '.[test]'
	touch $@
