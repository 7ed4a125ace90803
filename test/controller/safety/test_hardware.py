"""All that hardware needs and ROS does not: the checks, the ramp, the way back, the templates."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from helpers import ROOT, STANDING_UP, Loop
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc_controller import load_scenario
from wbc_controller.drivers.settings import HardwareSettings
from wbc_controller.model.urdf import read_urdf
from wbc_controller.safety.driver_checks import DriverReport, Wiring, list_plugins, read_wiring
from wbc_controller.safety.preflight import Preflight, Survey
from wbc_controller.safety.start_pose import MotionInterlock, plan_return
from wbc_controller.scenario import build_model, build_plant, build_task_set
from wbc_controller.servoing import PhaseGenerator


class Bench:
    def __init__(self, name, changes=None):
        scenario = load_scenario(name, changes)
        plant = build_plant(scenario)
        self.model, self.period = plant.model, scenario.controller.period
        self.preflight = Preflight(plant, scenario.hardware, scenario.guard, self.period)
        self.contacts = list(scenario.contacts)
        self.start = self.model.start.configuration[self.model.joint_positions]

    def check(self, positions=None, **others):
        """Return whether each finding is a fault, by its check."""
        positions = self.start if positions is None else positions
        reported = dict(zip(self.model.joint_names, positions, strict=True))
        survey = {"interval": self.period, "age": 0.001, "state": self.model.start} | others
        findings = self.preflight.check(Survey(reported, **survey), self.contacts)
        return {finding.check: finding.is_fault for finding in findings if finding.check != "ramp"}


ICUB = Bench("icub_sit_to_stand")


@given(st.integers(0, 2**32 - 1))
def test_any_pose_passes_in_radians_and_none_in_degrees(seed):
    data = ICUB.model.joint_data
    pose = np.random.default_rng(seed).uniform(data.lower, data.upper)
    assert ICUB.check(pose) == {}
    assert ICUB.check(np.degrees(pose)) == {"units": True}


def test_degrees_are_found_even_where_no_joint_has_limits():
    bench = Bench("arm_reach", {"robot.joints.*": {"lower": -1e3, "upper": 1e3}})
    assert bench.check(np.degrees(bench.start)) == {"units": True}


@pytest.mark.parametrize(
    ("excess", "found"), [(0.011, {}), (0.06, {"pose": True}), (np.nan, {"pose": True})]
)
def test_a_joint_may_be_a_little_past_its_limit_as_the_real_icubs_hip_was(excess, found):
    pose = ICUB.start.copy()
    pose[0] = ICUB.model.joint_data.upper[0] + excess
    assert ICUB.check(pose) == found


@pytest.mark.parametrize(
    ("survey", "found"),
    [
        ({"interval": 0.007}, {}),
        ({"interval": 0.01}, {"state rate": True}),
        ({"interval": 0.001}, {"state rate": True}),
        ({"interval": None}, {"state rate": True}),
        ({"age": 0.04}, {"state age": True}),
        ({"age": -0.04}, {"state age": True}),
        ({"age": None}, {"state age": False}),
        ({"state": None, "age": 1.0}, {"state age": True, "state": True}),
        ({"driver": DriverReport(Wiring(sorted(ICUB.model.joint_names)))}, {"joint order": True}),
    ],
)
def test_timing_and_order_are_judged(survey, found):
    assert ICUB.check(**survey) == found


def test_a_steady_offset_of_the_clock_is_told_from_late_states():
    reported = dict(zip(ICUB.model.joint_names, ICUB.start, strict=True))
    for offset, words in [(2.0, "steady offset: it is 2 s behind"), (None, "they are late")]:
        survey = Survey(reported, ICUB.period, 2.0, ICUB.model.start, clock_offset=offset)
        assert words in str(ICUB.preflight.check(survey, [])[0])


@pytest.mark.parametrize(
    ("interface", "allowed", "refused"), [("position", 0.008, 0.009), ("velocity", 0.0019, 0.0021)]
)
def test_limits_that_ros2_control_enforces_are_kept_as_closely_as_it_does(
    interface, allowed, refused
):
    bench = Bench("arm_reach", {"robot.interface": interface, "controller.type": "hls"})
    enforcing, pose = DriverReport(enforces_limits=True), bench.start.copy()
    pose[2] = bench.model.joint_data.upper[2] + allowed
    assert bench.check(pose, driver=enforcing) == {}
    pose[2] += refused - allowed
    assert (bench.check(pose, driver=enforcing), bench.check(pose)) == ({"pose": True}, {})


FRANKA = "franka_hardware/FrankaHardwareInterface"
UR = "ur_robot_driver/URPositionHardwareInterface"
KINOVA = "kortex_driver/KortexMultiInterfaceHardware"
FLOATS = {"robot.adds_gravity": True}
VELOCITY = {"robot.interface": "velocity", "controller.type": "hls"}


@pytest.mark.parametrize(
    ("plugin", "changes", "found"),
    [
        (FRANKA, {}, {"driver": True}),
        (FRANKA, FLOATS, {}),
        (FRANKA, VELOCITY, {"driver": False}),
        (UR, {"hardware.reports_torques": False}, {"driver": True}),
        (UR, FLOATS, {"driver": False}),
        (UR, VELOCITY | {"hardware.reports_torques": False}, {}),
        (KINOVA, {}, {"driver": True}),
        (KINOVA, VELOCITY, {"driver": True}),
        (KINOVA, VELOCITY | {"robot.interface": "position"}, {}),
        ("gz_ros2_control/GazeboSimSystem", {}, {}),
    ],
)
def test_a_scenario_has_to_suit_the_makers_driver(plugin, changes, found):
    assert Bench("arm_reach", changes).check(driver=DriverReport(plugins=[plugin])) == found


def test_only_the_plugin_of_our_joints_counts():
    robot = read_urdf(ROOT / "urdf/arm_gazebo.urdf.xacro", {}).robot
    text = ElementTree.tostring(robot, encoding="unicode")
    assert list_plugins(text, ["elbow"]) == ["gz_ros2_control/GazeboSimSystem"]
    assert list_plugins(text, ["finger"]) == list_plugins(text[:-9], ["elbow"]) == []


def test_the_interfaces_that_a_controller_requires_outweigh_its_parameters():
    names = ICUB.model.joint_names
    for required, found in [
        ([f"{name}/effort" for name in names], {}),
        ([f"filter/{name}/effort" for name in names], {}),
        ([f"{name}/effort" for name in names[::-1]], {"joint order": True}),
        ([f"{name}/position" for name in names], {"command interface": True}),
    ]:
        report = DriverReport(Wiring(names, "effort"), read_wiring(required))
        assert ICUB.check(driver=report) == found


def test_efforts_that_cannot_be_torques_get_a_warning():
    bench = Bench("arm_reach")
    reported = dict(zip(bench.model.joint_names, bench.start, strict=True))
    for scale, checks in [(1.2, []), (0.1, ["ramp"])]:
        state = replace(bench.model.start, torques=scale * bench.model.compute_gravity())
        findings = bench.preflight.check(Survey(reported, bench.period, 0.0, state), [])
        assert [finding.check for finding in findings] == checks


def test_a_standing_icub_is_not_taken_over_as_if_it_sat():
    standing = Loop(load_scenario("icub_sit_to_stand", STANDING_UP)).run(4.5).state
    bench = Bench("icub_sit_to_stand")
    assert bench.check(state=standing) == {"contacts": True}
    bench.contacts = ["left_sole", "right_sole"]
    assert bench.check(state=standing) == {}


def test_a_locked_joint_that_is_elsewhere_gets_a_warning():
    reported = dict(zip(ICUB.model.joint_names, ICUB.start, strict=True)) | {"neck_yaw": 0.5}
    findings = ICUB.preflight.check(Survey(reported, ICUB.period, 0.0, ICUB.model.start), [])
    assert ("locked joints", "neck_yaw is at 0.5, and the model has it at 0", False) in findings


def test_the_icubs_own_effort_limits_are_placeholders():
    assert Bench("icub_balance", {"robot.joints": {}}).check() == {"effort limits": True}


def test_the_ramp_passes_evenly_from_its_origin_to_the_control_law(slider):
    loop = Loop(load_scenario(slider))
    controller, state = loop.controller, loop.state
    references = controller.task_set.make_holding_references()
    controller.output.rise_from(np.array([4.0]), 0.0, 0.5)
    for cycle in range(60):
        state.time = cycle * 0.01
        share = min(state.time / 0.5, 1.0)
        torques = controller.step(state, references).values
        assert torques == pytest.approx([4.0 + share * (2 * 9.81 - 4.0)])
        assert controller.output.is_rising == (share < 1)


def test_a_ramp_that_waits_for_a_switch_fades_only_its_offset(slider):
    loop, plain = Loop(load_scenario(slider)), Loop(load_scenario(slider)).controller
    controller, state = loop.controller, loop.state
    references = controller.task_set.make_holding_references()
    controller.output.rise_from(np.array([4.0]), 0.0, 0.5)
    controller.output.postpone_rise(0.1)
    for cycle in range(70):
        state.time, state.velocity[0] = cycle * 0.01, 0.05 * np.sin(cycle / 10)
        offset = (4.0 - 2 * 9.81) * np.clip(1 - (state.time - 0.1) / 0.5, 0, 1)
        wanted = plain.step(state, references).values + offset
        assert controller.step(state, references).values == pytest.approx(wanted, abs=1e-6)


def test_the_way_back_ends_at_the_start_pose():
    scenario = load_scenario("icub_balance", {"controller.period": 0.005})
    loop = Loop(scenario).run(1.8)
    loose, tight = (
        MotionInterlock(loop.model, HardwareSettings(start_tolerance=limit))
        for limit in (0.1, 0.05)
    )
    assert "has to move by" in loose.describe_way_to_start(loop.state, has_start_contacts=True)
    task_set = build_task_set(scenario)
    loop.servoing = PhaseGenerator(task_set, plan_return(task_set, 2.0), loop.state)
    assert tight.is_at_start(loop.run(4.3).state)
    assert loop.failures == 0


def test_a_joint_whose_range_is_missing_fails_the_preflight_until_it_is_set(slider):
    urdf = slider.with_suffix(".urdf")
    urdf.write_text(urdf.read_text().replace('upper="1"', 'upper="0"'))
    for limits, is_fault in (({}, True), ({"lower": 0.0, "upper": 1.0}, False)):
        bench = Bench(slider, {"robot.joints.lift": limits})
        assert ("position limits" in bench.check()) == is_fault


def test_the_templates_fit_the_arm():
    scenario = load_scenario("arm_reach")
    model = build_model(scenario)
    nodes = yaml.safe_load((ROOT / "config/ros2_control/controllers.yaml").read_text())
    for interface in ("effort", "velocity", "position"):
        parameters = nodes[f"/**/{interface}_controller"]["ros__parameters"]
        declared = nodes["/**/controller_manager"]["ros__parameters"][f"{interface}_controller"]
        assert parameters == declared | {"interface_name": interface, "joints": model.joint_names}
    rate = nodes["/**/controller_manager"]["ros__parameters"]["update_rate"]
    assert rate * scenario.controller.period == 1
    robot = read_urdf(ROOT / "urdf/arm_gazebo.urdf.xacro", {}).robot
    joints = robot.findall("ros2_control/joint")
    assert [joint.get("name") for joint in joints] == model.joint_names
    starts = [float(joint.findtext("state_interface/param")) for joint in joints]
    assert_allclose(starts, model.start.configuration)
    assert (ROOT / robot.findtext("gazebo/plugin/parameters")).is_file()
