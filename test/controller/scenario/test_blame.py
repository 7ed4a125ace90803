"""Each error names the file and line, or the option, that its bad value came from."""

import random
from pathlib import Path

import pytest

from wbc_controller import InputError, load_scenario
from wbc_controller.ros.parameters.files import read_parameter_file
from wbc_controller.scenario.overrides import Overrides

HEAD = "/**:\n  ros__parameters:\n    description: x\n"
GOOD = ["tasks.lift.weight: 2", "episode.time_limit: 0.7", "controller.period: 0.005"]
BAD = {
    "tasks.lift.kp: -1": "tasks.lift.kp",
    "tasks.lift.kpp: 1": "tasks.lift.kpp",
    "tasks.lfit.kp: 1": "tasks.lfit",
    "tasks.lift.trajectory.goal.4: 1": "tasks.lift.trajectory.goal.4",
    "tasks.lift.trajectory.goal.0: 1.0e+300": "tasks.lift.trajectory.goal",
    "tasks.new.type: position": "tasks.new.frame",
    "robot.interface: velocity": "controller.type",
    "robot.urdf: package://absent/r.urdf": "robot.urdf",
    # The schema passes these, and building the robot or its tasks does not.
    "robot.urdf: absent.urdf": "robot.urdf",
    "start.joints.lft: 0": "start.joints.lft",
    "robot.joints.l*.lower: 2": "robot.joints.l*.lower",
    "robot.xacro_arguments.size: 2": "robot.xacro_arguments.size",
    "robot.locked_joints: [lift]": "robot.locked_joints",
    "tasks.lift.joints: [lft]": "tasks.lift.joints",
}


def write_parameters(lines):
    Path("p.yaml").write_text(HEAD + "".join(f"    {line}\n" for line in lines))


def to_options(lines):
    return [f"--set={line.replace(': ', '=')}" for line in lines]


@pytest.mark.parametrize("bad", BAD)
def test_a_bad_override_is_blamed_on_its_line_or_option_among_good_ones(tcfm, slider, bad):
    lines = GOOD.copy()
    lines.insert(index := random.Random(bad).randrange(4), bad)
    write_parameters(lines)
    status, _, err = tcfm("run", slider, "--params", "p.yaml", *to_options(GOOD[1:]))
    assert (status, f"error: p.yaml: line {4 + index}: {BAD[bad]}: " in err) == (2, True), err
    write_parameters(GOOD)
    err = tcfm("explain", slider, "--params", "p.yaml", *to_options(lines)).err
    assert f"error: --set: {BAD[bad]}: " in err


@pytest.mark.parametrize(
    "option",
    ["--budget=0", "--seed=-1", "--optimizer=b", "--simulator=x", "--window", "--robust=-1"],
)
def test_a_bad_option_is_named(tcfm, slider, option):
    write_parameters(GOOD)
    status, _, err = tcfm("learn", slider, "--params", "p.yaml", option)
    assert (status, f"error: {option.split('=')[0]}: " in err) == (2, True), err


def test_faults_from_several_sources_are_each_told_with_their_own(tcfm, slider):
    write_parameters(["tasks.lift.kp: -1", "controller.period: 0"])
    err = tcfm("run", slider, "--params", "p.yaml", "--set", "episode.time_limit=0").err
    assert [line.split(": should")[0] for line in err.splitlines()] == [
        "error: p.yaml: line 4: tasks.lift.kp",
        "  also --set: episode.time_limit",
        "  also p.yaml: line 5: controller.period",
    ]


def test_a_fault_of_the_file_is_not_blamed_on_overrides(tcfm, slider):
    slider.write_text(slider.read_text("utf-8").replace("{lift:", "{lft:"), encoding="utf-8")
    write_parameters([*GOOD, "start.joints.lift: 0.3"])
    assert f"{slider}: line 5: start.joints.lft" in tcfm("run", slider, "--params", "p.yaml").err


def test_python_gets_the_source_too(tcfm, slider):
    write_parameters(["tasks.lift.kp: -1"])
    for overrides, expected in [
        ({"description": ""} | read_parameter_file(Path("p.yaml")), ("p.yaml", 4)),
        (
            read_parameter_file(Path("p.yaml")) | {"tasks.lift.kp": -2},
            (f"{slider}, as overridden", 0),
        ),
        (Overrides({"tasks.lift.kp": -1}, "a dialog"), ("a dialog", 0)),
    ]:
        with pytest.raises(InputError) as refusal:
            load_scenario(slider, overrides)
        assert (refusal.value.source, refusal.value.line) == expected


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ("robot: {}", "robot.urdf"),
        ("robot: null", "robot"),
        ("robot: {urdf: null}", "robot.urdf"),
        ("tasks: {}", "tasks"),
        ("tasks: {lift: {}}", "tasks.lift.type"),
        ("tasks: {lift: {trajectory: {}}}", "tasks.lift.trajectory.type"),
        ("tasks: {lift: {trajectory: {type: minimum_jerk}}}", "tasks.lift.trajectory.goal"),
        ("episode: {fall: {low: {}}}", "episode.fall.low.type"),
    ],
)
def test_what_a_variant_takes_away_is_blamed_on_that_variant(tcfm, slider, change, key):
    Path("middle.yaml").write_text(f"extends: slider.yaml\n{change}")
    Path("top.yaml").write_text("extends: middle.yaml\nepisode: {time_limit: 1}")
    for name in ("middle.yaml", "top.yaml"):
        err = tcfm("check", name).err
        assert err.startswith(f"error: middle.yaml: line 2: {key}: "), err
        assert "slider.yaml" not in err


@pytest.mark.parametrize(
    ("base", "change", "entry"),
    [
        ("arm_reach", "tasks: {hand: null}", "tasks.hand"),
        ("icub_sit_to_stand", "contacts: {left_thigh: null}", "contacts.left_thigh"),
        ("slider.yaml", "tasks: {lift: null, rest: posture}", "tasks.lift"),
    ],
)
def test_a_dangling_name_is_blamed_on_what_took_its_entry_away(tcfm, slider, base, change, entry):
    Path("variant.yaml").write_text(f"extends: {base}\n{change}")
    err = tcfm("check", "variant.yaml").err
    assert err.startswith("error: variant.yaml: line 2: "), err
    assert f"This takes {entry} away" in err


def test_so_it_is_if_an_option_took_it_away(tcfm):
    err = tcfm("run", "arm_reach", "--set", "tasks={rest: posture}").err
    assert err.startswith("error: --set: episode.success.at_goal.task: unknown task 'hand'")
