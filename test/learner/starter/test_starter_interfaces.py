"""`tcfm init --interface`, and the interface that `init` chooses without it."""

from pathlib import Path

import pytest
from helpers import ROOT
from toy_robots import write_arm_without_inertias

from wbc_controller import load_scenario

pytestmark = pytest.mark.usefixtures("no_figures")

ARM = ROOT / "urdf" / "arm.urdf"
SOLO = "package://example-robot-data/robots/solo_description/robots/solo12.urdf"


def assert_runs(tcfm, *options):
    result = tcfm("run", "robot.yaml", "--json", *options)
    assert (result.json["outcome"], result.json["feasible"]) == ("success", True)
    assert "may oscillate" not in result.err


@pytest.mark.parametrize("robot", [[ARM], [SOLO, "--floating"]], ids=["fixed", "floating"])
@pytest.mark.parametrize(("given", "other"), [("velocity", "position"), ("position", "velocity")])
def test_a_kinematic_starter_runs_by_either_interface(tcfm, robot, given, other):
    made = tcfm("init", *robot, "--interface", given, "--out", "robot.yaml", "--json").json
    scenario = load_scenario("robot.yaml")
    assert made["interface"] == scenario.robot.interface == given
    assert scenario.controller.type == "velocity_qp"
    assert_runs(tcfm)
    assert_runs(tcfm, "--set", f"robot.interface={other}")


def test_effort_is_the_default_with_inertias(tcfm):
    assert tcfm("init", ARM, "--out", "a.yaml", "--json").json["interface"] == "effort"
    tcfm("init", ARM, "--interface", "effort", "--out", "b.yaml")
    assert Path("a.yaml").read_bytes() == Path("b.yaml").read_bytes()


@pytest.mark.parametrize("scale", [0.1, 3.0])
def test_position_is_the_default_without_inertias(tcfm, tmp_path, scale):
    _, out, err = tcfm("init", write_arm_without_inertias(tmp_path, scale), "--out", "robot.yaml")
    assert "Interface: position, as the URDF has no inertias" in out
    assert "End effector: tool0" in out
    assert "placeholder inertias" in err
    text = Path("robot.yaml").read_text(encoding="utf-8")
    assert not any(key in text for key in ("armature:", "effort:", "energy:"))
    assert_runs(tcfm)


def test_a_starter_without_inertias_has_something_to_learn(tcfm, tmp_path):
    tcfm("init", write_arm_without_inertias(tmp_path), "--out", "robot.yaml")
    assert tcfm("learn", "robot.yaml", "--budget", 6, "--json").json["best"]["cost"] < 0.95


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--interface", "effort"], "Choose position or velocity"),
        (["--interface", "positon"], "Did you mean 'position'?"),
        (["--floating"], "balancing needs the centre of mass"),
    ],
)
def test_a_bad_option_is_named_and_writes_nothing(tcfm, tmp_path, options, advice):
    urdf = write_arm_without_inertias(tmp_path)
    status, _, err = tcfm("init", urdf, *options, "--out", "robot.yaml")
    assert (status, advice in err, options[0] in err) == (2, True, True)
    assert not Path("robot.yaml").exists()
