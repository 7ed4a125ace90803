"""Scenarios for the legs of DFKI's RH5, whose URDFs (ARC-OPT, BSD-3-Clause) we do not hold."""

import yaml
from helpers import DATA

from wbc_controller import load_scenario

FOLDER = DATA / "arc-opt"
SAFE_BOX = {
    "*AnklePitch": {"lower": -0.5236, "upper": 0.5236},
    "*AnkleRoll": {"lower": -0.785, "upper": 0.785},
}
"""Wherever the serial ankle is in this, Mronga (2022) takes its two screws to be in range."""


def describe_robot(name, sides, *, hybrid):
    """Return a `robot` section. A hybrid leg has a screw at hip and knee, and two at the ankle."""
    urdf = FOLDER / f"{name}{'_hybrid' * hybrid}.urdf"
    robot = {"urdf": str(urdf), "joints": {"*": {"armature": 0.2, "damping": 0.0}}}
    if not hybrid:
        return robot | {"joints": robot["joints"] | SAFE_BOX}
    loops = {}
    for side in sides:
        for joint, axes in ((f"{side}Hip3", ["y", "z"]), (f"{side}Knee", ["x", "y"])):
            loops[joint] = {"frame": f"{joint}_Act1_Link", "other": f"{joint}_Link", "axes": axes}
        for rod in (1, 2):  # A hinge joins it to a rocker on the foot: a point, and a plane.
            ankle, rocker = f"{side}Ankle", {"other": f"{side}Ankle_E{rod}1_Link"}
            loops[f"{ankle}{rod}"] = rocker | {"frame": f"{ankle}_Act{rod}_Link"}
            plane = {"frame": f"{ankle}_B{rod}2_Link", "axes": ["y"]}
            loops[f"{ankle}{rod}_plane"] = rocker | plane
    passive = ["*Hip3", "*Knee", "*AnkleRoll", "*AnklePitch", "*_[BE]??"]
    joints = {"*_[BE]??": {"armature": 0.0}, "*_Act?": {"armature": 10.0}}
    return robot | {"loops": loops, "passive_joints": passive, "joints": robot["joints"] | joints}


def load_leg(folder, changes=None, *, hybrid=True):
    """One leg on a stand, which lifts its foot."""
    lift = {"type": "minimum_jerk", "relative": True, "goal": [0.03, 0.0, 0.05], "duration": 1.0}
    scenario = {
        "robot": describe_robot("rh5_single_leg", ["LL"], hybrid=hybrid),
        "start": {"position": [0.0, 0.0, 1.5], "joints": _STANCE},
        "tasks": {
            "foot": {"type": "position", "frame": "FL_SupportCenter", "trajectory": lift},
            "flat": {"type": "orientation", "frame": "FL_SupportCenter"},
        },
        "episode": {"time_limit": 1.5},
    }
    return _load(folder, scenario, changes)


def load_squat(folder, changes=None, *, hybrid=True):
    """Both legs, asked to sink by 0.2 m, which is more than they can."""
    sink = {"type": "minimum_jerk", "relative": True, "goal": [0.0, 0.0, -0.2], "duration": 3.0}
    soles = {side: f"F{side}_SupportCenter" for side in "LR"}
    scenario = {
        "robot": describe_robot("rh5_legs", ["LL", "LR"], hybrid=hybrid) | {"floating": True},
        "start": {"frame": soles["L"], "joints": _STANCE},
        "contacts": {
            side: {"type": "surface", "frame": sole, "size": [0.2, 0.08]}
            for side, sole in soles.items()
        },
        "tasks": {
            "balance": {"type": "com", "axes": ["x", "y"]},
            "upright": {"type": "orientation", "frame": "RH5_Root_Link"},
            "height": {"type": "com", "axes": ["z"], "level": 2, "trajectory": sink},
        },
        "episode": {"time_limit": 4.0},
    }
    return _load(folder, scenario, changes)


_STANCE = {"*Hip[12]": 0.0, "*Hip3": -0.2, "*Knee": 0.4, "*AnklePitch": -0.2, "*AnkleRoll": 0.0}


def _load(folder, scenario, changes):
    path = folder / "rh5.yaml"
    path.write_text(yaml.safe_dump({"version": 1} | scenario, sort_keys=False), encoding="utf-8")
    return load_scenario(path, changes or {})
