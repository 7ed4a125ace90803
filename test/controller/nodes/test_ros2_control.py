"""The graph on the real `controller_manager`. It runs wherever ros2_control is present."""

import pytest

pytest.importorskip("controller_manager_msgs", reason="ros2_control is not sourced")

import json
import os
import signal

import numpy as np
from ros2_control_robot import MAKERS_CONTROLLER, Ros2ControlRobot, find_why_absent
from sensor_msgs.msg import MultiDOFJointState

from wbc_controller.nodes.controller import PREFLIGHT_PASSED

pytestmark = pytest.mark.skipif(bool(find_why_absent()), reason=find_why_absent())

PATIENT = {"controller.period": 0.004, "guard.timeout": 0.6}


def bring_up(probe, scenario, changes=None, *, ours_alone=None):
    changes = PATIENT | (changes or {})
    robot = Ros2ControlRobot(probe, scenario, changes)
    settings = [f"--set={k}={json.dumps(v)}" for k, v in (changes | (ours_alone or {})).items()]
    graph = probe.bringup(scenario, "--hardware", *settings)
    probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))
    return robot, graph


def activate(probe):
    probe.until(lambda: probe.transition("activate"))
    probe.until(lambda: probe.status("controller") == "active")


def test_activation_takes_the_arm_over_and_every_way_of_leaving_hands_it_back(probe):
    robot, graph = bring_up(probe, "arm_reach")
    tap = robot.tap_joints()
    probe.until(tap.read)
    activate(probe)
    assert robot.list_commanders() == ["effort_controller"]
    positions, _, efforts = np.swapaxes([message.content for message in tap.read()], 0, 1)
    is_limp = ~efforts.any(axis=1)
    assert is_limp.sum() <= 3
    assert np.abs(efforts[~is_limp] - efforts[0]).max() < 0.1 * np.abs(efforts[0]).max()
    assert np.abs(positions - positions[0]).max() < 0.02

    assert probe.transition("deactivate")
    assert robot.list_commanders() == [MAKERS_CONTROLLER]
    probe.await_mode("guard", "idle")

    activate(probe)
    assert probe.call("guard/stop").success
    probe.until(lambda: robot.list_commanders() == [MAKERS_CONTROLLER])
    probe.until(lambda: probe.call("guard/reset").success)
    probe.await_mode("controller", "inactive")

    activate(probe)
    assert robot.list_commanders() == ["effort_controller"]
    assert graph.press_ctrl_c() == 0
    assert robot.list_commanders() == [MAKERS_CONTROLLER]
    assert np.abs(tap.read()[-1].content[0] - positions[0]).max() < 0.1


@pytest.mark.parametrize("interface", ["velocity", "position"])
def test_an_arm_without_torques_reaches_its_goal(probe, interface):
    changes = {"robot.interface": interface, "controller.type": "velocity_qp"}
    changes |= {"tasks.hand.kp": 5, "tasks.posture.kp": 2}
    robot, _ = bring_up(probe, "arm_reach", changes)
    activate(probe)
    assert robot.list_commanders() == [f"{interface}_controller"]
    tap, hand = robot.tap_joints(), robot.model.track("tool").position.value
    probe.until(lambda: probe.call("servoing/start").success and tap.read())

    def has_arrived():
        state = robot.model.start
        state.configuration[:] = tap.read()[-1].content[0]
        robot.model.update(state)
        return np.linalg.norm(hand - robot.scenario.tasks["hand"].trajectory.goal) < 0.02

    probe.until(has_arrived)


def test_no_switch_strands_a_joint_or_happens_unasked(probe):
    locked = {"robot.locked_joints": ["wrist_roll"]}
    robot, graph = bring_up(probe, "arm_reach", ours_alone={"hardware.switch_controllers": False})
    activate(probe)
    assert robot.list_commanders() == [MAKERS_CONTROLLER]
    graph.press_ctrl_c()

    five = {
        "type": "forward_command_controller/ForwardCommandController",
        "interface_name": "effort",
    }
    five["joints"] = robot.model.joint_names[:-1]
    (probe.folder / "five.yaml").write_text(json.dumps({"/**/five": {"ros__parameters": five}}))
    robot.spawn("five", "--inactive", "--param-file", "five.yaml")
    changes = PATIENT | locked | {"hardware.controller": "five"}
    probe.bringup(
        "arm_reach", "--hardware", *(f"--set={k}={json.dumps(v)}" for k, v in changes.items())
    )
    probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))
    assert not probe.transition("activate")
    probe.until(
        lambda: f"{MAKERS_CONTROLLER} also commands wrist_roll" in probe.status("controller")
    )
    assert robot.list_commanders() == [MAKERS_CONTROLLER]


def test_the_icub_sways_on_its_sensors_and_the_guard_hands_it_back_for_a_dead_controller(probe):
    sensors = {f"{side}_foot": {"contact": f"{side}_sole"} for side in ("left", "right")}
    changes = {"estimation.force_sensors": sensors, "guard.timeout": 0.3}
    robot, graph = bring_up(probe, "icub_balance", changes)
    activate(probe)
    probe.until(lambda: probe.call("servoing/start").success)
    probe.until(lambda: float(probe.status("servoing", "time_s") or 0) > 2)
    wrenches = probe.receive(MultiDOFJointState, "contact_wrenches").wrench
    assert sum(w.force.z for w in wrenches) == pytest.approx(robot.model.mass * 9.81, rel=0.15)

    os.kill(graph.pids["controller"], signal.SIGKILL)
    probe.until(lambda: robot.list_commanders() == [MAKERS_CONTROLLER])
    probe.spin(2.0)
    assert "the controller is silent" in probe.status("guard")
    wrenches = probe.receive(MultiDOFJointState, "contact_wrenches").wrench
    assert sum(w.force.z for w in wrenches) == pytest.approx(robot.model.mass * 9.81, rel=0.15)
