"""What `tcfm check` says of a robot's mass and of where its contacts start."""

from pathlib import Path

import pinocchio as pin
import pytest
import yaml
from helpers import SLIDER_URDF

from wbc_controller import load_scenario
from wbc_controller.core.files import find_package
from wbc_controller.scenario import build_plant, list_scenarios
from wbc_controller.scenario.contact_warnings import find_contact_warnings

SOLE = {"type": "surface", "frame": "carriage", "size": [0.2, 0.1]}
BALL = {"type": "point", "frame": "carriage", "radius": 0.03}
TABLE = {"shape": "box", "size": [1, 1, 0.4], "position": [0, 0, 0.2]}
WALL = {"shape": "box", "size": [0.2, 2, 2], "position": [0.1995, 0, 1]}


@pytest.mark.parametrize("name", ["go2_description/urdf/go2", "panda_description/urdf/panda"])
def test_the_mass_is_that_of_the_whole_robot(tcfm, name):
    urdf = find_package("example-robot-data") / "robots" / f"{name}.urdf"
    mass = pin.computeTotalMass(pin.buildModelFromUrdf(str(urdf), pin.JointModelFreeFlyer()))
    Path("no meshes.urdf").write_text(urdf.read_text().replace("package://", "absent/"))
    assert tcfm("check", "no meshes.urdf", "--json").json["mass_kg"] == pytest.approx(mass)
    assert f"weighs {mass:.1f} kg" in tcfm("check", "no meshes.urdf").out


@pytest.mark.parametrize(
    ("contact", "height", "scene", "expected"),
    [
        (SOLE, 0.0, {}, ""),
        (SOLE, 0.15, {}, "in the air, 0.150 m above the floor"),
        (SOLE, -0.05, {}, "0.050 m below the floor"),
        (SOLE | {"active": False}, 0.15, {}, ""),
        (SOLE | {"active": False}, -0.05, {}, "0.050 m below the floor"),
        (SOLE | {"rpy": [0, 0.2, 0]}, 0.02, {}, "tilted on the floor, with a corner 0.040 m off"),
        (SOLE | {"rpy": [3.1416, 0, 0]}, 0.02, {}, "its normal is 180° off"),
        (SOLE, 0.0, {"floor": False}, "nothing for it to rest on"),
        (SOLE, 0.0, {"objects": {"wall": WALL}}, ""),
        (SOLE, 0.15, {"objects": {"wall": WALL}}, "scene.objects.wall, but its normal is 90° off"),
        (SOLE, 0.4, {"objects": {"table": TABLE}}, ""),
        (SOLE | {"position": [0.55, 0, 0]}, 0.4, {"objects": {"table": TABLE}}, ""),
        (SOLE | {"position": [0.7, 0, 0]}, 0.4, {"objects": {"table": TABLE}}, "0.100 m from"),
        (SOLE, 0.43, {"objects": {"table": TABLE}}, "air, 0.030 m from scene.objects.table"),
        (SOLE, 0.37, {"objects": {"table": TABLE}}, "0.030 m inside scene.objects.table"),
        (SOLE, 0.4, {"objects": {"table": TABLE | {"appears": 1}}}, "0.400 m above the floor"),
        (BALL, 0.03, {}, ""),
        (BALL, 0.05, {}, "in the air, 0.020 m above the floor"),
        (BALL, 0.0, {}, "0.030 m below the floor"),
        (BALL | {"radius": 0.1, "normal": [-1, 0, 0]}, 0.5, {"objects": {"wall": WALL}}, ""),
        ({"type": "bilateral", "frame": "carriage"}, 0.5, {}, ""),
    ],
)
def test_a_contact_has_to_start_on_something(tcfm, contact, height, scene, expected):
    Path("slider.urdf").write_text(SLIDER_URDF.replace('lower="0"', 'lower="-1"'))
    scenario = {
        "robot": {"urdf": "slider.urdf"},
        "start": {"joints": {"lift": height}},
        "contacts": {"pad": contact},
        "scene": scene,
        "tasks": {"posture": "posture"},
    }
    Path("pad.yaml").write_text(yaml.safe_dump(scenario))
    warnings = tcfm("check", "pad.yaml", "--json").json["warnings"]
    about_pad = [warning for warning in warnings if warning.startswith("contacts.pad: ")]
    assert [expected in warning for warning in about_pad] == [True] * bool(expected), warnings


def test_the_shipped_scenarios_start_on_their_contacts():
    for name in list_scenarios():
        scenario = load_scenario(name)
        if scenario.contacts:
            assert list(find_contact_warnings(build_plant(scenario), scenario.scene)) == [], name
