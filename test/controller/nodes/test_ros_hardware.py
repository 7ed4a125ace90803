"""The graph on hardware, against a process that speaks only ros2_control's topics."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
import os
import signal

import numpy as np
from helpers import STANDING_UP
from nav_msgs.msg import Odometry
from ros_helpers import PATIENCE, ROBOT_FAULTS, bring_up, frozen, read_label
from sensor_msgs.msg import JointState, MultiDOFJointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from wbc_controller.nodes.controller import PREFLIGHT_PASSED
from wbc_controller.ros.transport.topics import make_qos

ICUB = "icub_sit_to_stand_imperfect"
COMMANDS = "effort_controller/commands"


def await_learner(probe, words, trials):
    probe.until(
        lambda: (
            words in probe.status("learner") and probe.status("learner", "trials") == str(trials)
        )
    )


def approve(probe, trials):
    await_learner(probe, "call learner/approve", trials)
    assert probe.call("learner/approve").success


def test_each_fault_keeps_the_controller_from_activating_and_is_named(probe):
    robot, graph = bring_up(probe, ICUB, {})
    probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))
    for cause, orders in ROBOT_FAULTS.items():
        robot.order(**orders)
        probe.spin(1.2)  # It judges the last second.
        assert not probe.transition("activate"), cause
        probe.until(lambda c=cause: c in probe.status("controller"))
    robot.order()
    os.kill(graph.pids["guard"], signal.SIGKILL)
    assert probe.set("controller", {"robot.joints.l_knee.effort": 50000.0}).successful
    probe.spin(1.5)
    assert not probe.transition("activate")
    probe.until(lambda: "guard: it is not running" in probe.status("controller"))
    assert "effort limits: missing, or a placeholder, for l_knee" in probe.status("controller")
    assert robot.truth["commands"] == 0


def test_a_fault_that_stays_ends_the_graph_with_its_cause(probe, slider):
    changes = {"hardware.patience": 3, "start.joints.lift": 1.2}
    robot, graph = bring_up(probe, slider, changes, "--activate")
    assert graph.child.wait(PATIENCE) == 2
    assert "lift is at 1.2, and may go from 0 to 1" in graph.err
    assert "Traceback" not in graph.err
    probe.spin(0.2)
    assert robot.truth["commands"] == 0


def test_a_dry_run_computes_and_sends_nothing_even_when_the_guard_trips(probe, slider):
    robot, _ = bring_up(probe, slider, {}, "--dry-run")
    probe.until(lambda: probe.status("controller") == "active")
    assert probe.receive(JointState, "dry_run/joint_commands").effort[0] == pytest.approx(2 * 9.81)
    assert probe.status("controller", "highest_command") == "lift at 19.62, 20% of its limit"
    assert probe.call("guard/stop").success
    probe.await_mode("controller", "stopping")
    assert probe.node.count_publishers(f"{probe.namespace}/{COMMANDS}") == 0
    assert robot.truth["commands"] == 0


@pytest.mark.parametrize(("adds_gravity", "first"), [(False, 2 * 9.81), (True, 0.0)])
def test_no_leap_on_taking_over_behind_brakes_or_after_a_move_that_servoing_missed(
    probe, slider, adds_gravity, first
):
    changes = {"robot.adds_gravity": adds_gravity, "hardware.ramp": 1.5}
    with probe.listening(Float64MultiArray, COMMANDS, make_qos(1000)) as sent:
        robot, graph = bring_up(probe, slider, changes, "--activate")
        probe.until(lambda: "ramping" in probe.status("controller"))
        probe.until(lambda: "ramping" in probe.call("servoing/start").message)
        probe.until(lambda: probe.status("controller") == "active")
    assert [message.data[0] for message in sent] == pytest.approx([first] * len(sent), abs=0.01)

    robot.order(braked=True)
    probe.until(lambda: probe.call("servoing/start").success)
    probe.until(lambda: "does not follow" in probe.status("servoing"))
    probe.receive(Float64MultiArray, COMMANDS, lambda sent: abs(sent.data[0] - first) < 0.01)
    robot.order()
    probe.spin(0.5)
    assert robot.truth["configuration"] == pytest.approx([0.3], abs=1e-3)

    probe.until(lambda: probe.call("servoing/start").success)
    probe.until(lambda: robot.truth["configuration"][0] > 0.45)
    assert probe.call("servoing/stop").success
    with frozen(graph.pids["servoing"]):
        assert probe.transition("deactivate")
        robot.order(carry_back=1)
        probe.until(lambda: probe.transition("activate"))
        probe.until(lambda: probe.status("controller", "ramping") == "False")
    probe.spin(1.5)
    assert robot.truth["configuration"] == pytest.approx([0.3], abs=0.01)
    probe.until(lambda: probe.call("servoing/start").success)
    probe.until(lambda: robot.truth["configuration"][0] > 0.45)


def test_an_operator_approves_aborts_and_discards_and_the_robot_returns_by_itself(probe, slider):
    changes = {
        "hardware.return_time": 0.6,
        "hardware.start_tolerance": 0.02,
        "episode.time_limit": 1.5,
        "episode.fall": {},
    }
    options = ["--learn", "--optimizer=cmaes", "--budget=3", "--out=s", "--json"]
    robot, graph = bring_up(probe, slider, changes, *options)
    await_learner(probe, "activate the controller", 0)
    assert not probe.call("learner/approve").success
    assert not probe.call("learner/discard").success
    probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))
    assert probe.transition("activate")
    assert "middle = [0.55]. In simulation: success" in probe.status("learner", "next")
    assert probe.set("guard", {"guard.max_joint_speed": 9.0}).successful
    approve(probe, 0)
    probe.until(lambda: "guard.max_joint_speed is 9.0, not 10.0" in graph.err)
    assert probe.set("guard", {"guard.max_joint_speed": 10.0}).successful
    approve(probe, 0)
    assert probe.call("guard/stop").success  # Before the motion, which then needs a new approval.
    await_learner(probe, "guard/reset", 0)
    robot.order(carry_back=1)
    probe.until(lambda: probe.call("guard/reset").success)
    await_learner(probe, "activate the controller", 0)
    probe.until(lambda: probe.transition("activate"))
    assert probe.status("servoing", "started") == "0"
    approve(probe, 0)

    await_learner(probe, "it will first return", 1)
    second = probe.status("learner", "next")
    assert robot.truth["configuration"] == pytest.approx([0.5], abs=0.02)
    assert probe.call("learner/discard").message.startswith("trial 1 is discarded")
    approve(probe, 0)
    probe.await_mode("servoing", "moving")
    assert "episode" in probe.call("learner/discard").message
    approve(probe, 0)

    approve(probe, 1)
    assert probe.status("learner", "next") == second
    probe.await_mode("servoing", "moving")
    assert probe.call("learner/abort").success
    await_learner(probe, "call learner/approve", 2)
    assert probe.status("servoing", "mode") == "holding"
    assert probe.get("servoing", "tasks.lift.trajectory.waypoints.middle") == [0.55]
    assert probe.call("learner/abort").success  # This one never runs.
    approve(probe, 3)

    probe.until(lambda: "The learner node ended with status 0" in graph.err)
    assert probe.status("controller") == "active"
    assert graph.press_ctrl_c() == 0
    trials = json.loads(graph.out)["trials"]
    assert [(t["outcome"], t["reason"]) for t in trials[1:]] == [("aborted", "by the operator")] * 2
    episode = np.load(probe.folder / "s" / "rollouts" / "0001.npz")
    assert episode["configuration"][[0, -1], 0] == pytest.approx([0.3, 0.5], abs=0.02)
    assert len(list((probe.folder / "s" / "discarded").iterdir())) == 2


def test_the_icub_stands_on_its_estimate_is_carried_back_and_is_damped_after_a_fall(probe):
    sensors = {
        f"{side}_foot": {"contact": f"{side}_sole", "frame": f"{side[0]}_foot_ft"}
        for side in ("left", "right")
    }
    changes = STANDING_UP | {
        "estimation": {"imu": {"frame": "head", "rpy": [0.3, 0, 1]}, "force_sensors": sensors},
        "episode.success.at_rest.below": 0.05,
    }
    robot, graph = bring_up(probe, ICUB, changes, "--learn", "--budget=3", "--out=s", "--activate")
    await_learner(probe, "call learner/approve", 0)
    shown = probe.receive(MarkerArray, "learner/trials", qos=make_qos(1, transient_local=True))
    ((_, *_, end),) = [marker.points for marker in shown.markers if marker.ns == "next_trial"]
    assert [end.x, end.z] == pytest.approx([0.02, 0.547])
    approve(probe, 0)

    await_learner(probe, "not at its start pose", 1)
    assert probe.status("learner", "best_outcome") == "success", graph.err
    assert robot.truth["com"] == pytest.approx([0.02, 0.0, 0.547], abs=0.03)
    base = probe.receive(Odometry, "base_state").pose.pose.position
    assert [base.x, base.y, base.z] == pytest.approx(robot.truth["configuration"][:3], abs=0.015)
    wrenches = probe.receive(MultiDOFJointState, "contact_wrenches").wrench
    assert sum(wrench.force.z for wrench in wrenches) == pytest.approx(33 * 9.81, rel=0.1)

    assert probe.transition("deactivate")
    robot.order(carry_back=1)
    await_learner(probe, "paused: activate the controller", 1)
    probe.spin(0.5)  # Its leap there is no motion that an estimator could follow.
    probe.until(lambda: probe.transition("activate"))
    assert probe.call("learner/abort").success
    await_learner(probe, "call learner/approve", 2)
    assert "In simulation: fell" in probe.status("learner", "next")
    approve(probe, 2)
    probe.await_mode("guard", "latched")
    await_learner(probe, "to end the study", 3)
    assert (
        json.loads((probe.folder / "s/trials.jsonl").read_text().splitlines()[2])["outcome"]
        == "fell"
    )

    os.kill(graph.pids["estimator"], signal.SIGKILL)
    probe.spin(1.5)
    command = probe.receive(Float64MultiArray, COMMANDS, lambda m: "guard" in read_label(m))
    assert any(command.data)  # The guard needs no base to damp.
