import gc
import json
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import hypothesis
import pytest
from helpers import (
    HOSTILE_NAMES,
    SLIDER_SCENARIO,
    SLIDER_URDF,
    TURNTABLE_SCENARIO,
    TURNTABLE_URDF,
    keep_off_the_network,
)

from tcfm_learner.cli.main import main
from tcfm_learner.study import Study
from wbc_controller import load_scenario

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")
keep_off_the_network()
gc.set_threshold(100_000)  # As the command does.

LONGEST_FIRST = [
    "ros_hardware",
    "benchmarks",
    "workers",
    "docs",
    "study",
    "optimizers",
    "starter",
    "ros_learning",
]
"""So that the two workers end together, and the two busiest graphs seldom run at once."""


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def tcfm(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """Leave this process's reports at their first, empty page, which saves seconds a study."""
    monkeypatch.setattr("tcfm_learner.report.page.Report.write", lambda *_, **__: None)


@pytest.fixture
def slider(tmp_path):
    """The file of a scenario whose episodes are quick and have closed forms."""
    (tmp_path / "slider.urdf").write_text(SLIDER_URDF)
    path = tmp_path / "slider.yaml"
    path.write_text(SLIDER_SCENARIO)
    return path


@pytest.fixture
def turntable(tmp_path):
    """The file of a scenario whose one continuous joint starts past π, and makes over a turn."""
    (tmp_path / "turntable.urdf").write_text(TURNTABLE_URDF)
    path = tmp_path / "turntable.yaml"
    path.write_text(TURNTABLE_SCENARIO)
    return path


@pytest.fixture(scope="session")
def hostile_study(tmp_path_factory):
    """A study of a green slider, whose first trial falls, and whose names look like code."""
    folder = tmp_path_factory.mktemp("hostile")
    box = (
        '<geometry><box size="0.1 0.1 0.1"/></geometry><material><color rgba="0 1 0 1"/></material>'
    )
    urdf = SLIDER_URDF.replace("<visual>", f"<visual>{box}</visual><visual>")
    for old, new in HOSTILE_NAMES.items():
        urdf = urdf.replace(f'"{old}"', quoteattr(new))
    (folder / "slider.urdf").write_text(urdf)
    (folder / "slider.yaml").write_text(SLIDER_SCENARIO, encoding="utf-8")
    changes = {
        "description": HOSTILE_NAMES["carriage"],
        "start.joints": {HOSTILE_NAMES["lift"]: 0.3},
        "robot.joints": {"*": {"effort": 21.0}},
        "tasks.lift.trajectory.waypoints.middle": [0.1],
    }
    study = Study(load_scenario(folder / "slider.yaml", changes), folder / "study")
    with study.open(name=HOSTILE_NAMES["carriage"]):
        list(study.run_trials())
    return study


@pytest.fixture
def probe(tmp_path):
    """A ROS node with a namespace to itself. What it starts there ends with the test."""
    from ros_helpers import Probe

    with Probe(tmp_path) as probe:
        yield probe
