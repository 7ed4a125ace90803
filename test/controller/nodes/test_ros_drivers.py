"""The habits of ros2_control and of makers' drivers, played by the stand-in robot."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
import os
import signal
from unittest.mock import patch

import numpy as np
from ros_helpers import GUARD_STOP, StandInRobot, bring_up, read_label
from sensor_msgs.msg import JointState
from stand_in_robot import KINOVA, UR
from std_msgs.msg import Float64MultiArray, String

from wbc_controller.nodes.controller import PREFLIGHT_PASSED
from wbc_controller.ros.process import avoid_shared_memory
from wbc_controller.ros.transport.topics import make_qos

PATIENT = {"controller.period": 0.01, "guard.timeout": 1.0, "hardware.patience": 90.0}
JOINTS = ["base_yaw", "shoulder_pitch", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll"]


def start_on_hardware(probe, name, scenario, changes=PATIENT):
    overrides = [f"{path}={json.dumps(value)}" for path, value in changes.items()]
    parameters = {"scenario": str(scenario), "on_hardware": True, "overrides": overrides}
    return probe.start_node(name, parameters)


def await_refusal(probe, words):
    probe.until(lambda: not probe.transition("activate") and words in probe.status("controller"))


def test_a_changed_parameter_does_not_pass_for_a_changed_joint_order(probe):
    robot = StandInRobot(probe, "arm_reach", PATIENT)
    robot.order(reversed=True)
    for name in ("guard", "controller"):
        start_on_hardware(probe, name, "arm_reach")
    probe.until(lambda: "joint order: commands have no names" in probe.status("controller"))
    assert probe.set("effort_controller", {"joints": JOINTS}).successful
    probe.spin(1.0)
    assert "`ros2 param set` does not change where commands go" in probe.status("controller")
    robot.order()  # It is configured anew.
    probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))

    robot.order(driver=KINOVA)
    probe.spin(0.5)
    await_refusal(probe, "ignores effort commands; set robot.interface to position")
    assert robot.truth["commands"] == 0


def test_the_controller_manager_tells_the_order_whatever_was_set_before_the_launch(probe):
    pytest.importorskip("controller_manager_msgs", reason="ros2_control is not installed")
    robot = StandInRobot(probe, "arm_reach", PATIENT)
    robot.order(reversed=True)
    assert probe.set("effort_controller", {"joints": JOINTS}).successful
    for name in ("guard", "controller"):
        start_on_hardware(probe, name, "arm_reach")
    probe.until(lambda: f"takes them as {JOINTS[::-1]}" in probe.status("controller"))
    robot.order()
    probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))


def test_an_arm_with_its_own_names_and_description_that_reports_amperes_stays_still(probe):
    names = {"hardware.joint_states": "arm/joint_states", "hardware.controller": "forward_effort"}
    changes = PATIENT | {"robot.adds_gravity": True, "hardware.ramp": 1.0}
    robot = StandInRobot(probe, "arm_reach", changes | names)
    robot.order(driver=UR)
    start = robot.truth["configuration"]
    lost = start_on_hardware(probe, "controller", "arm_reach", changes | {"hardware.patience": 3.0})
    probe.until(lambda: lost.child.poll() is not None)
    assert "There is also arm/joint_states; see hardware.joint_states" in lost.err
    assert "There is also forward_effort/commands; see hardware.controller" in lost.err

    settings = [f"--set={path}={json.dumps(value)}" for path, value in (changes | names).items()]
    latched = make_qos(10, transient_local=True)
    with (
        probe.listening(String, "robot_description", latched) as descriptions,
        probe.listening(Float64MultiArray, "forward_effort/commands") as sent,
    ):
        graph = probe.bringup("arm_reach", "--hardware", "--activate", *settings)
        probe.until(lambda: sent and probe.status("controller") == "active")
        assert "wrist_roll" in probe.receive(String, "monitor/robot_description", qos=latched).data
        probe.spin(1.5)
    assert ['name="stand_in"' in message.data for message in descriptions] == [True]
    assert np.abs([message.data for message in sent]).max() < 1e-3
    assert robot.truth["configuration"] == pytest.approx(start, abs=1e-3)
    assert "set hardware.reports_torques: false" in graph.err


def test_nodes_that_start_on_different_turns_of_a_wrapped_joint_agree(probe, turntable):
    changes = PATIENT | {"hardware.return_time": 2.5, "hardware.max_lag": None}
    robot, graph = bring_up(probe, turntable, changes, "--activate")
    robot.order(driver=KINOVA)

    def await_angle(angle):
        probe.until(lambda: abs(robot.truth["configuration"][0] - angle) < 0.01)
        probe.spin(0.3)
        assert robot.truth["configuration"] == pytest.approx([angle], abs=0.02)

    def restart(name):
        os.kill(graph.pids[name], signal.SIGKILL)
        node = start_on_hardware(probe, name, turntable, changes)
        probe.until(lambda: probe.status(name, "pid") == node.child.pid)

    with probe.listening(Float64MultiArray, "position_controller/commands") as sent:
        assert probe.receive(JointState, "joint_states", lambda state: state.position[1] < 0)
        probe.until(lambda: probe.call("servoing/start").success)
        await_angle(10.0)
        restart("servoing")
        restart("guard")
        probe.until(lambda: probe.status("servoing", "way_to_start") == "spin has to move by -6.70")
        probe.await_mode("guard", "watching")
        restart("controller")
        probe.await_mode("guard", "latched")
        assert read_label(sent[-1]) == GUARD_STOP
        probe.until(lambda: probe.call("guard/reset").success)
        probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))
        probe.until(lambda: probe.transition("activate"))
        await_angle(10.0)
        probe.until(lambda: probe.call("servoing/return").success)
        await_angle(3.3)
    # The driver first reported 3.3 - 2π, and no command of any node is a turn from the last.
    positions = np.array([message.data[0] for message in sent])
    assert positions[[0, -1]] == pytest.approx([3.3 - 2 * np.pi] * 2, abs=0.02)
    assert np.abs(np.diff(positions)).max() < 3

    robot.order(driver=KINOVA, offset=1.0)
    assert "the position of spin jumped by 1 rad" in probe.await_mode("guard", "latched")


def test_the_learner_records_a_wrapped_joint_as_one_motion(probe, turntable):
    changes = {
        "hardware.max_lag": None,
        "hardware.patience": 90.0,
        "tasks.spin.trajectory": {"type": "minimum_jerk", "goal": [2.6], "duration": 0.6},
        "learning.parameters": {"tasks.spin.kp": {"lower": 4.0, "upper": 6.0}},
    }
    options = ["--learn", "--optimizer=cmaes", "--budget=2", "--out=s", "--activate"]
    robot, _ = bring_up(probe, turntable, changes, *options)
    robot.order(driver=KINOVA)
    probe.until(lambda: "call learner/approve" in probe.status("learner"))
    assert probe.call("learner/approve").success
    probe.until(lambda: probe.status("learner", "trials") == "1")
    angles = np.load(probe.folder / "s" / "rollouts" / "0001.npz")["configuration"][:, 0]
    assert angles[[0, -1]] == pytest.approx([3.3, 2.6], abs=0.1)
    assert np.abs(np.diff(angles)).max() < 0.5


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, {"FASTRTPS_DEFAULT_PROFILES_FILE"}),
        ({"ROS_DISTRO": "jazzy"}, {"FASTRTPS_DEFAULT_PROFILES_FILE"}),
        ({"ROS_DISTRO": "kilted"}, {"FASTDDS_DEFAULT_PROFILES_FILE"}),
        ({"ROS_DISTRO": "rolling", "FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml"}, set()),
        ({"ROS_DISTRO": "kilted", "FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}, set()),
    ],
)
def test_fast_dds_gets_its_profile_under_the_name_that_its_version_reads(given, added):
    with patch.dict(os.environ, given, clear=True):
        avoid_shared_memory()
        assert {name for name in os.environ.keys() - given.keys() if "PROFILES" in name} == added
