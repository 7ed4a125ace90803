import json
from typing import NamedTuple

import hypothesis
import pytest
from helpers import SLIDER_SCENARIO, SLIDER_URDF, keep_off_the_network

from tcfm_learner.cli.main import main

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")
keep_off_the_network()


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
def slider(tmp_path):
    """The file of a scenario whose episodes are quick and have closed forms."""
    (tmp_path / "slider.urdf").write_text(SLIDER_URDF)
    path = tmp_path / "slider.yaml"
    path.write_text(SLIDER_SCENARIO)
    return path


@pytest.fixture
def probe(tmp_path):
    """A ROS node with a namespace to itself. What it starts there ends with the test."""
    from ros_helpers import Probe

    with Probe(tmp_path) as probe:
        yield probe
