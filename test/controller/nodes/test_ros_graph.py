"""The whole graph running a motion, as someone at a terminal meets it."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import os
import re
import signal
import sys

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from helpers import ROOT
from ros_helpers import (
    CONTROL,
    CONTROLLER_STOP,
    GUARD_STOP,
    PATIENCE,
    Probe,
    is_running,
    read_label,
)
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import Marker, MarkerArray

from tcfm_learner.ros.graph import NodeSpec
from wbc_controller.ros.transport.geometry import read_vector
from wbc_controller.ros.transport.topics import make_qos

NODES = {"simulator", "guard", "controller", "servoing", "monitor"}
STANDS = "tasks.com.trajectory.waypoints.middle=[0.04, 0.0, 0.36]"
RVIZ = yaml.safe_load((ROOT / "config/rviz/wbc_tcfm.rviz").read_text())["Visualization Manager"]
BROKEN_CONTROLLER = """
from wbc_controller.nodes.controller import ControllerNode, run_node

class Broken(ControllerNode):
    def __init__(self):
        super().__init__()
        self.offer("arm", lambda: str(self.every(0.1, lambda: 1 / 0)))

run_node(Broken)
"""


@pytest.fixture(scope="module")
def icub(tmp_path_factory):
    """Stands up in lock step."""
    with Probe(tmp_path_factory.mktemp("icub")) as probe:
        probe.bringup("icub_sit_to_stand", "--set", STANDS, "--set", "controller.period=0.01")
        probe.await_mode("servoing", "moving")
        yield probe


def await_ball(probe, namespace, condition):
    def is_there(array):
        balls = [m for m in array.markers if m.ns == namespace and m.action == Marker.ADD]
        return any(condition(np.array(read_vector(ball.pose.position))) for ball in balls)

    with probe.listening(MarkerArray, "markers") as arrays:
        probe.until(lambda: any(map(is_there, arrays[-3:])))


def await_label(probe, label):
    with probe.listening(Float64MultiArray, "effort_controller/commands") as commands:
        probe.until(
            lambda: len(commands) > 20 and {read_label(c) for c in commands[-20:]} == {label}
        )


def test_rviz_finds_every_topic_and_marker_that_its_configuration_names(icub):
    _, robot, drawing, _ = RVIZ["Displays"]  # test_ros_goals.py drags a handle.
    assert robot["Description Topic"]["Durability Policy"] == "Transient Local"
    qos = make_qos(1, transient_local=True)
    assert "l_sole" in icub.receive(String, robot["Description Topic"]["Value"], qos=qos).data
    expected = {name for name in drawing["Namespaces"] if not name.startswith("trials/")}
    expected -= {"obstacles", "objects"}  # Other tests have a camera, and a box.
    assert (drawing["Topic"]["Reliability Policy"], drawing["Topic"]["Durability Policy"]) == (
        "Reliable",
        "Volatile",
    )
    with icub.listening(MarkerArray, drawing["Topic"]["Value"], make_qos(10)) as arrays:
        icub.until(lambda: {m.ns for array in arrays for m in array.markers} == expected)
    for array in arrays:
        assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    frames = {marker.header.frame_id for array in arrays for marker in array.markers}
    assert frames == {RVIZ["Global Options"]["Fixed Frame"]}


def test_diagnostics_and_the_clock(icub):
    icub.until(lambda: set(icub.diagnostics) == NODES | {"tasks"})
    icub.until(
        lambda: {status.level for status in icub.diagnostics.values()} == {DiagnosticStatus.OK}
    )

    def read_while_cycling():  # In lock step, one busy node can hold all up for a second.
        values = {pair.key: pair.value for pair in icub.diagnostics["controller"].values}
        return float(values["rate_hz"]) > 0 and values

    values = icub.until(read_while_cycling)
    assert values["qp_status"] in ("solved", "relaxed")
    assert 0 < float(values["cycle_us_p50"]) <= float(values["cycle_us_p99"])
    assert "overruns" in values
    assert icub.diagnostics["guard"].message == "watching"
    assert icub.receive(Clock, "/clock").clock.sec >= 2


def test_a_changed_goal_is_reached_and_a_bad_one_refused(icub):
    await_ball(icub, "com", lambda com: abs(com[2] - 0.547) < 0.002)
    assert (
        "needs 3 numbers" in icub.set("servoing", {"tasks.com.trajectory.goal": [0.0, 0.5]}).reason
    )
    changes = {"tasks.com.trajectory.goal": "[0.02, 0, 0.51]", "servoing.blend": 1}
    assert icub.set("servoing", changes).successful
    await_ball(icub, "com", lambda com: abs(com[2] - 0.51) < 0.002)
    assert "reset the robot" in icub.call("servoing/start").message


def test_diagnostics_say_which_task_gives_way_and_to_what(icub):
    def tells(level, *words):
        status = icub.diagnostics["tasks"]
        return status.level == level and all(word in status.message for word in words)

    icub.until(lambda: tells(DiagnosticStatus.OK))
    assert icub.set("controller", {"tasks.posture.weight": 0.1}).successful  # It is the seated one.
    icub.until(lambda: tells(DiagnosticStatus.WARN, "com is off", "with tasks.posture"))
    assert icub.set("controller", {"tasks.posture.weight": 1e-4}).successful
    icub.until(lambda: tells(DiagnosticStatus.OK))


def test_a_second_servoing_node_does_not_bring_released_contacts_back(icub):
    parameters = {"scenario": "icub_sit_to_stand", "lock_step": True, "autostart": True}
    second = icub.start_node("servoing", parameters, "-r", "__node:=second")
    icub.until(lambda: "reset the robot" in second.err)
    assert second.press_ctrl_c() == 0


def test_after_a_stop_and_both_resets_the_motion_runs_again(icub):
    assert icub.call("guard/stop").success
    icub.await_mode("controller", "stopping")
    stopped = float(icub.status("simulator", "time_s"))
    icub.until(lambda: float(icub.status("simulator", "time_s")) > stopped + 2)
    assert icub.status("guard", "holding") == "True"
    await_ball(icub, "com", lambda com: com[2] > 0.5)
    assert icub.set("guard", {"guard.hold": False}).successful
    await_ball(icub, "com", lambda com: com[2] < 0.3)
    assert icub.set("guard", {"guard.hold": True}).successful
    assert icub.call("simulator/reset").success
    icub.await_mode("servoing", "idle")
    assert icub.call("servoing/start").message == "the guard is latched"
    icub.until(lambda: icub.call("guard/reset").success)
    icub.await_mode("servoing", "moving")
    await_ball(icub, "com", lambda com: com[2] > 0.5)
    await_label(icub, CONTROL)


def test_ctrl_c_leaves_no_process_behind(icub):
    bringup = icub.processes[0]
    assert set(bringup.pids) == NODES
    assert bringup.press_ctrl_c() == 0
    assert not any(map(is_running, bringup.pids.values()))
    assert "Traceback" not in bringup.err


def test_in_real_time_the_graph_outlives_a_hand_over_and_each_kill(probe, slider):
    changes = [
        "guard.timeout=1",
        "scene.gravity=0",
        "tasks.lift.kp=4",
        "tasks.lift.trajectory.repeat=true",
    ]
    bringup = probe.bringup(slider, "--realtime", *(f"--set={change}" for change in changes))

    def kill(name):
        os.kill(bringup.pids[name], signal.SIGKILL)
        probe.until(lambda: f"The {name} node was killed by SIGKILL" in bringup.err)

    def await_news_of(name):
        probe.until(
            lambda: name in probe.diagnostics and "silent" in probe.diagnostics[name].message
        )
        assert probe.diagnostics[name].level == DiagnosticStatus.ERROR

    probe.await_mode("servoing", "moving")
    probe.await_mode("guard", "watching")
    spare = probe.start_node("controller", {"scenario": str(slider)}, "-r", "__node:=spare")
    probe.await_mode("controller", "inactive")
    probe.spin(0.5)
    assert (spare.press_ctrl_c(), probe.status("servoing", "mode")) == (0, "moving")
    assert probe.transition("deactivate")
    await_label(probe, GUARD_STOP)
    probe.await_mode("servoing", "holding")
    assert probe.transition("activate")
    await_label(probe, CONTROL)
    probe.until(lambda: probe.call("servoing/start").success)
    probe.receive(JointState, "joint_states", lambda state: abs(state.velocity[0]) > 0.1)

    kill("servoing")
    await_news_of("servoing")
    probe.until(lambda: "the references have stopped" in probe.status("controller"))
    probe.receive(JointState, "joint_states", lambda state: abs(state.velocity[0]) < 0.01)
    await_label(probe, CONTROL)

    probe.call("guard/stop")
    probe.await_mode("controller", "stopping")
    kill("guard")
    await_news_of("guard")
    kill("monitor")
    await_label(probe, CONTROLLER_STOP)

    guard = probe.start_node("guard", {"scenario": str(slider), "guard.timeout": 1})
    probe.until(lambda: probe.status("guard") == "latched: the guard before this one was latched")
    probe.until(lambda: probe.status("controller", "latched_by").endswith(f":{guard.child.pid}"))
    probe.until(lambda: probe.call("guard/reset").success)
    await_label(probe, CONTROL)

    assert probe.transition("deactivate")
    await_label(probe, GUARD_STOP)
    with probe.listening(Float64MultiArray, "effort_controller/commands") as commands:
        probe.until(lambda: commands)
        guard.child.kill()
        probe.until(lambda: read_label(commands[-1]) == CONTROLLER_STOP)
    assert not any(commands[-1].data)

    bringup.child.kill()
    probe.until(lambda: not any(map(is_running, bringup.pids.values())))


def test_a_simulator_does_not_start_beside_a_robot(probe, slider):
    probe.node.create_publisher(JointState, "joint_states", 1)
    simulator = probe.start_node("simulator", {"scenario": str(slider)})
    assert simulator.child.wait(PATIENCE) == 2
    assert re.search("(/probe|an unnamed node) publishes joint_states already", simulator.err)


def test_the_controller_does_not_activate_beside_a_guard_on_the_other_clock(probe, slider):
    probe.start_node("guard", {"scenario": str(slider), "lock_step": True})
    probe.start_node("controller", {"scenario": str(slider)})
    assert probe.transition("configure")

    def is_refused_for_the_clock():
        # Until it has discovered the guard it may agree, or refuse for an unnamed publisher.
        if probe.transition("activate"):
            assert probe.transition("deactivate")
            return False
        probe.spin(0.1)
        return "the guard node runs in lock step" in probe.status("controller")

    probe.until(is_refused_for_the_clock)


def test_a_controller_that_crashes_sets_the_guard_off(probe, slider):
    probe.start_node("simulator", {"scenario": str(slider)})
    probe.start_node("guard", {"scenario": str(slider), "guard.timeout": 1})
    spec = NodeSpec("controller", "", probe.namespace, {"scenario": str(slider), "autostart": True})
    controller = probe.start(sys.executable, "-c", BROKEN_CONTROLLER, *spec.make_arguments())
    probe.await_mode("guard", "watching")
    assert probe.call("controller/arm").success
    assert probe.await_mode("guard", "latched") == "latched: the controller failed"
    assert probe.await_mode("controller", "ended") == "ended: it failed: division by zero"
    assert controller.child.wait(PATIENCE) == 1
