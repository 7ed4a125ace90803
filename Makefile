# Each target sets up what it needs in a virtual environment. Only Python 3.11 or later is assumed.
PYTHON ?= python3
VENV ?= .venv
TSID_VENV ?= $(VENV)/tsid
PLACO_VENV ?= $(VENV)/placo
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/python -m pip install --constraint constraints.txt
CONDA_CREATE := micromamba create --yes --quiet --override-channels --channel conda-forge --prefix
# The wheels must not lie over a sourced ROS, which is used instead.
ROS := $(if $(ROS_DISTRO),$(VENV)/installed,$(VENV)/installed-with-ros)
TEST_EXTRAS := $(if $(ROS_DISTRO),[test],[test,ros])
# The tests start hundreds of processes, each of which would compile the libraries again.
unexport PYTHONDONTWRITEBYTECODE
QUICK_TESTS := test/controller test/project/test_docs.py::TestText \
	--ignore test/controller/nodes --ignore test/controller/ros -k 'not gazebo'

.PHONY: demo demo-ros install install-gazebo install-yarp install-tsid install-placo install-for-tests test test-quick lint kernels docs reference taught benchmark benchmark-learning benchmark-ros benchmark-interaction benchmark-hardware benchmark-starters benchmark-fuzzing lowest-versions

demo: install
	$(BIN)/tcfm learn icub_sit_to_stand

demo-ros: $(ROS)
	$(BIN)/tcfm bringup icub_sit_to_stand --learn --budget 12

install: $(VENV)/installed

# These two need micromamba. Without them, their tests skip.
install-gazebo: $(VENV)/gazebo/installed

install-yarp: $(VENV)/yarp/installed

# Without these two, the moment of the torque benchmark skips.
install-tsid: $(TSID_VENV)/installed

install-placo: $(PLACO_VENV)/installed

install-for-tests: $(VENV)/installed-for-tests

test: lint docs kernels
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# No ROS, Gazebo, browser or study.
test-quick: kernels
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest --quiet --numprocesses 2 $(QUICK_TESTS)

lint: install-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Or every node of the first test would compile them for itself.
kernels: install-for-tests
	$(BIN)/tcfm run icub_sit_to_stand_imperfect --set episode.time_limit=0.1 > /dev/null

docs: install-for-tests
	$(BIN)/mkdocs build --strict

reference: install
	$(BIN)/python docs/make_reference.py

taught: install
	$(BIN)/python examples/synthetic_demonstrations.py build/demonstrations
	for task in rotate wipe; do $(BIN)/tcfm teach build/demonstrations/$$task --model promp --force \
		--out config/taught/$$task --note 'From examples/synthetic_demonstrations.py'; done

# With `make -i`, a target that is missed does not keep the others from being measured.
benchmark: install-for-tests install-tsid install-placo
	$(BIN)/python benchmarks/cycle.py $(TSID_VENV)/bin/python --placo $(PLACO_VENV)/bin/python
	$(BIN)/python benchmarks/velocity_cycle.py
	$(BIN)/python benchmarks/avoidance_cost.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/episode.py

benchmark-learning: install-for-tests
	$(BIN)/python benchmarks/demo.py
	$(BIN)/python benchmarks/sit_to_stand.py
	$(BIN)/python benchmarks/growth.py
	test/isolated $(BIN)/python benchmarks/workers.py

benchmark-ros: install-for-tests
	test/isolated $(BIN)/python benchmarks/ros_learning.py
	test/isolated $(BIN)/python benchmarks/ros_priorities.py
	test/isolated $(BIN)/python benchmarks/ros_realtime.py
	test/isolated $(BIN)/python benchmarks/ros_guard.py
	test/isolated $(BIN)/python benchmarks/ros_kills.py

benchmark-interaction: install-for-tests
	test/isolated $(BIN)/python benchmarks/interaction.py
	test/isolated $(BIN)/python benchmarks/ros_goals.py

benchmark-hardware: install-for-tests
	$(BIN)/python benchmarks/estimator.py
	$(BIN)/python benchmarks/bootstrap.py
	test/isolated $(BIN)/python benchmarks/transfer.py
	test/isolated $(BIN)/python benchmarks/preflight.py
	test/isolated $(BIN)/python benchmarks/ros2_control_study.py

benchmark-starters: install-for-tests
	$(BIN)/python benchmarks/starters.py

benchmark-fuzzing: install-for-tests
	for parser in messages clouds tables; do $(BIN)/python benchmarks/fuzz.py $$parser build/fuzzing || exit; done

lowest-versions: | $(BIN)/pip
	$(BIN)/python benchmarks/lowest_versions.py

# The pip that comes with Python 3.11 takes twice as long over our packages.
$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --quiet pip

$(VENV)/installed: setup.py package.xml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable .
	touch $@

# Most modules of these libraries are never imported, so compiling them all would waste minutes.
$(VENV)/installed-for-tests: setup.py package.xml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --no-compile --editable '.$(TEST_EXTRAS)'
	touch $(VENV)/installed $(ROS) $@

$(VENV)/gazebo/installed: | $(BIN)/pip
	$(CONDA_CREATE) $(abspath $(@D)) python=3.11 gz-sim8 gz-math7-python
	touch $@

# Its bindings are imported by our Python, so they must be for its version.
$(VENV)/yarp/installed: | $(BIN)/pip
	$(CONDA_CREATE) $(abspath $(@D)) 'yarp-python=3.12' \
		python=$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_python_version())')
	touch $@

# Their wheels each need another Pinocchio than ours.
$(TSID_VENV)/installed: benchmarks/tsid-requirements.txt
$(PLACO_VENV)/installed: benchmarks/placo-requirements.txt
$(TSID_VENV)/installed $(PLACO_VENV)/installed: | $(BIN)/pip
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --no-compile --requirement $^
	touch $@

$(VENV)/installed-with-ros: $(VENV)/installed
	$(PIP_INSTALL) --editable '.[ros]'
	touch $@
