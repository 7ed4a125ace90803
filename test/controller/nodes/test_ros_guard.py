"""The guard node alone, with the test as its robot and as a controller that it does not know."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
import math
import time
from pathlib import Path

from ros_helpers import CONTROLLER_FAILED, GUARD_STOP, SAFE_COMMAND, Probe, read_label
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.ros.transport.topics import make_header

JOINTS = ["base_yaw", "shoulder_pitch", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll"]
HEALTHY = {"speed": 0.5, "torque": 1.0, "label": "", "stamp": 0}


class Bench:
    """Publishes while its probe spins. A speed or a torque of None is not sent.

    The stamp is the wall clock's, shifted by so many ns, or frozen.
    """

    def __init__(self, probe, interface="effort"):
        self.topic, self.position = f"{interface}_controller/commands", 0.0
        self.probe, self.sending, self.stamp = probe, dict(HEALTHY), 0
        self.states = probe.node.create_publisher(JointState, "joint_states", 10)
        self.commands = probe.node.create_publisher(Float64MultiArray, self.topic, 10)
        probe.node.create_timer(0.01, self.send)

    def send(self):
        speed, torque, label, stamp = self.sending.values()
        if speed is not None:
            state = JointState(
                name=JOINTS, position=[self.position] * 6, velocity=[speed, -0.5] * 3
            )
            self.stamp = self.stamp if stamp == "frozen" else time.time_ns() + stamp
            state.header = make_header(self.stamp)
            self.states.publish(state)
        if torque is not None:
            command = Float64MultiArray(data=[torque] * 6)
            command.layout.dim = [MultiArrayDimension(label=label)] if label else []
            self.commands.publish(command)

    def receive_stop(self):
        def is_stop(command):
            return read_label(command) == GUARD_STOP

        with self.probe.listening(Float64MultiArray, self.topic) as commands:
            return self.probe.until(lambda: [c.data for c in commands if is_stop(c)])[-1]


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with Probe(tmp_path_factory.mktemp("guard")) as probe:
        probe.start_node("guard", {"scenario": "arm_reach", "guard.timeout": 0.7})
        probe.await_mode("guard", "idle")
        yield Bench(probe)


@pytest.fixture
def bench(started):
    started.sending = dict(HEALTHY)
    started.probe.until(lambda: started.probe.call("guard/reset").success)
    started.probe.await_mode("guard", "watching")
    return started


@pytest.mark.parametrize(
    ("fault", "words", "signs"),
    [
        ({"torque": None}, "the controller is silent", [-1, 1]),
        ({"speed": None}, "the state is stale", [0, 0]),
        ({"stamp": "frozen"}, "the state is stale", [0, 0]),
        ({"stamp": -2 * 10**9}, "the stamps on joint_states went back", [0, 0]),
        ({"stamp": 10**10}, "the stamps on joint_states leapt forward", [-1, 1]),
        ({"label": CONTROLLER_FAILED}, "the controller failed", [-1, 1]),
        ({"speed": math.nan}, "the state is not finite", [0, 1]),
        ({"speed": -11.0}, "the speed of base_yaw is 11", [1, 1]),
        ({"torque": math.inf}, "a command was not 6 finite torques", [-1, 1]),
        (
            {"label": SAFE_COMMAND + "infeasible"},
            "the QP failed 10 times in a row: infeasible",
            [-1, 1],
        ),
    ],
)
def test_a_fault_latches_brakes_and_is_reported(bench, fault, words, signs):
    probe = bench.probe
    earlier_report = probe.status("guard", "fault_report")
    bench.sending |= fault
    assert probe.await_mode("guard", "latched").startswith(f"latched: {words}")
    assert [(torque > 0) - (torque < 0) for torque in bench.receive_stop()] == 3 * signs
    probe.until(lambda: probe.status("guard", "fault_report") != earlier_report)
    report = json.loads(Path(probe.status("guard", "fault_report")).read_text())
    assert (report["cause"].startswith(words), report["joint_names"]) == (True, JOINTS)
    assert any("velocity" in event for event in report["events"])
    if "speed" in fault:
        assert not probe.call("guard/reset").success

    bench.sending = dict(HEALTHY)
    probe.until(lambda: bench.receive_stop()[0] < 0)
    assert probe.status("guard", "mode") == "latched"


def test_it_is_silent_until_stopped_and_after_a_reset_damps_until_someone_commands(bench):
    probe = bench.probe
    probe.spin(0.2)
    with probe.listening(Float64MultiArray, bench.topic) as commands:
        probe.until(lambda: len(commands) > 30)
    assert {read_label(command) for command in commands} == {""}
    assert probe.call("guard/stop").success
    assert probe.await_mode("guard", "latched") == "latched: a stop was requested"
    bench.sending["torque"] = None
    probe.spin(0.2)
    assert probe.call("guard/reset").success
    probe.await_mode("guard", "stopping")
    assert bench.receive_stop()[0] < 0


def test_its_limits_are_live(bench):
    assert bench.probe.set("guard", {"guard.max_joint_speed": 0.4}).successful
    assert "guard.max_joint_speed (0.4)" in bench.probe.await_mode("guard", "latched")
    assert bench.probe.set("guard", {"guard.max_joint_speed": 10}).successful


def test_velocities_stop_at_zero_and_positions_where_the_robot_is(tmp_path):
    with Probe(tmp_path) as of_velocity, Probe(tmp_path) as of_position:
        probes = {"velocity": of_velocity, "position": of_position}
        for interface, probe in probes.items():
            changes = [f"robot.interface={interface}", "controller.type=hls", "guard.timeout=0.7"]
            probe.start_node("guard", {"scenario": "arm_reach", "overrides": changes})
        for (interface, probe), stop in zip(probes.items(), (0.0, 0.55), strict=True):
            bench = Bench(probe, interface)
            bench.position, bench.sending["torque"] = 0.5, 0.55
            probe.await_mode("guard", "watching")
            bench.sending["torque"] = math.nan
            assert f"not 6 finite {interface[:-1]}" in probe.await_mode("guard", "latched")
            assert list(bench.receive_stop()) == [stop] * 6

        bench.position = 0.2  # As if it were moved by hand.
        probe.until(lambda: list(bench.receive_stop()) == pytest.approx([0.3] * 6))
        bench.sending["speed"] = None
        probe.spin(0.8)
        assert list(bench.receive_stop()) == pytest.approx([0.3] * 6)
