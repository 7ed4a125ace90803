# Each target sets up what it needs in a virtual environment. Only Python 3.11 or later is assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/python -m pip install --constraint constraints.txt
# The wheels must not lie over a sourced ROS, which is used instead.
ROS := $(if $(ROS_DISTRO),$(VENV)/installed,$(VENV)/installed-with-ros)

.PHONY: demo demo-ros install install-for-tests test lint reference benchmark benchmark-ros

demo: install
	$(BIN)/tcfm learn icub_sit_to_stand

demo-ros: $(ROS)
	$(BIN)/tcfm bringup icub_sit_to_stand --learn --budget 12

install: $(VENV)/installed

install-for-tests: $(VENV)/installed-for-tests $(ROS)

test: lint
	$(BIN)/pytest

lint: install-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: install
	$(BIN)/python docs/make_reference.py

benchmark: install
	$(BIN)/python benchmarks/demo.py
	$(BIN)/python benchmarks/sit_to_stand.py

benchmark-ros: install-for-tests
	$(BIN)/python benchmarks/ros_learning.py
	$(BIN)/python benchmarks/ros_realtime.py
	$(BIN)/python benchmarks/ros_kills.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.py package.xml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable .
	touch $@

$(VENV)/installed-for-tests: $(VENV)/installed
	$(PIP_INSTALL) --editable '.[test]'
	touch $@

$(VENV)/installed-with-ros: $(VENV)/installed
	$(PIP_INSTALL) --editable '.[ros]'
	touch $@
