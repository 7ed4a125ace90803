"""The controller node alone, with the test as its robot."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import time

import numpy as np
import pinocchio as pin
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from numpy.testing import assert_allclose
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy
from ros_helpers import Probe
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from wbc_controller import load_scenario
from wbc_controller.ros.transport.topics import SECOND, make_header, make_qos, read_stamp
from wbc_controller.scenario import build_model

COMMANDS = "effort_controller/commands"


class Bench:
    def __init__(self, probe):
        self.probe, self.stamp = probe, SECOND
        self.model = build_model(load_scenario("arm_reach"))
        self.publisher = probe.node.create_publisher(JointState, "joint_states", 10)

    def send(self, positions):
        """In reverse, over two messages, each with a joint that the model does not have."""
        self.stamp += SECOND // 10
        pairs = list(zip(self.model.joint_names, positions.tolist(), strict=True))[::-1]
        for part in (pairs[:2], pairs[2:]):
            names, values = zip(("gripper", 9.0), *part, strict=True)
            message = JointState(name=names, position=values, velocity=[0.0] * len(names))
            message.header = make_header(self.stamp)
            self.publisher.publish(message)

    def ask(self, positions):
        first = self.stamp
        with self.probe.listening(JointState, "joint_commands") as answers:

            def is_answered():
                self.send(positions)
                return [a for a in answers if read_stamp(a) > first and any(a.effort)]

            return self.probe.until(is_answered)[-1]

    def compute_gravity(self, positions):
        tree = self.model.tree
        return pin.computeGeneralizedGravity(tree, tree.createData(), positions)


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with Probe(tmp_path_factory.mktemp("controller")) as probe:
        probe.start_node("controller", {"scenario": "arm_reach"})
        assert probe.lifecycle_state() == "unconfigured"
        assert probe.transition("configure")
        yield Bench(probe)


@pytest.fixture
def bench(started):
    yield started
    started.probe.transition("deactivate")


def test_it_holds_the_pose_that_it_finds_and_leaves_zero_behind(bench):
    probe, pose = bench.probe, bench.model.start.configuration + 0.1
    with probe.listening(Float64MultiArray, COMMANDS) as commands:
        assert probe.transition("activate")
        answer = bench.ask(pose)
        assert (answer.name, answer.header.frame_id) == (bench.model.joint_names, "control")
        assert_allclose(answer.effort, bench.compute_gravity(pose), atol=1e-6)
        probe.until(lambda: bench.send(pose) or answer.effort in [c.data for c in commands])
        assert probe.transition("deactivate")
        probe.spin(0.3)
        probe.until(lambda: not any(commands[-1].data))
        count = len(commands)
        bench.send(pose)
        probe.until(lambda: probe.status("controller", "stamp") == str(bench.stamp))
        assert len(commands) == count
    (subscriber,) = probe.node.get_subscriptions_info_by_topic(f"{probe.namespace}/joint_states")
    assert subscriber.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_with_no_guard_it_takes_the_torque_off_when_the_states_stop(bench):
    assert bench.probe.transition("activate")
    with bench.probe.listening(Float64MultiArray, COMMANDS) as commands:
        bench.ask(bench.model.start.configuration)
        bench.probe.until(lambda: commands and not any(commands[-1].data))


def test_a_gain_and_a_limit_take_effect(bench):
    probe, pose = bench.probe, bench.model.start.configuration
    assert probe.transition("activate")
    bench.ask(pose)
    pushed, pulls = pose + 0.01, []
    for kp in (20, 60):
        assert probe.set("controller", {"tasks.hand.kp": kp, "tasks.posture.kp": kp}).successful
        pulls.append(bench.ask(pushed).effort - bench.compute_gravity(pushed))
    assert np.abs(pulls[0]).max() > 0.01
    assert_allclose(pulls[1], 3 * pulls[0], atol=1e-6)
    assert repr(probe.get("controller", "tasks.hand.kp")) == "60.0"
    for kp in ([20.0] * 3, 20):  # One gain for each axis, and back.
        assert probe.set("controller", {"tasks.hand.kp": kp, "tasks.posture.kp": 20}).successful
        assert_allclose(
            bench.ask(pushed).effort - bench.compute_gravity(pushed), pulls[0], atol=1e-6
        )
        assert probe.get("controller", "tasks.hand.kp") == kp
    assert "needs 3 numbers" in probe.set("controller", {"tasks.hand.kp": [1.0, 2.0]}).reason

    assert probe.set("controller", {"robot.joints.*.effort": 1}).successful
    assert np.abs(bench.ask(pushed).effort).max() == pytest.approx(1)
    assert probe.get("controller", "robot.joints.elbow.effort") == 1
    assert probe.set("controller", {"robot.joints.*.effort": "null"}).successful
    assert probe.get("controller", "robot.joints.elbow.effort") == bench.model.joint_data.effort[2]


@pytest.mark.parametrize(
    ("bad", "advice"),
    [
        ({"tasks.hand.kd": -1.0}, "tasks.hand.kd: should be greater than or equal to 0; got -1.0"),
        ({"controller.solver": "dapq"}, "Did you mean 'daqp'?"),
        ({"controller.period": 0.002}, "read-only"),
        ({"scenario": "icub_balance"}, "read-only"),
        ({"use_sim_time": True}, "read-only"),
        ({"robot.joints.elbow.lower": 9.0}, "must be below upper"),
        ({"tasks.hand.trajectory.duration": 2.0}, "a parameter of the servoing node"),
    ],
)
def test_a_bad_value_is_refused_and_takes_the_good_ones_with_it(bench, bad, advice):
    result = bench.probe.set("controller", {"tasks.hand.weight": 0.5} | bad)
    assert not result.successful
    assert advice in result.reason
    assert bench.probe.get("controller", "tasks.hand.weight") == 1


def test_a_list_applies_whole_if_it_can_and_else_value_by_value(bench):
    def set_each(values):
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        answer = bench.probe.call("controller/set_parameters", SetParameters, parameters=parameters)
        return [result.successful for result in answer.results]

    lower, upper = "robot.joints.elbow.lower", "robot.joints.elbow.upper"
    assert set_each({lower: 5.0, upper: 6.0, "use_sim_time": False}) == [True] * 3
    assert set_each({"tasks.hand.kd": -1, lower: "null", upper: "null"}) == [False, True, True]
    assert bench.probe.get("controller", upper) == bench.model.joint_data.upper[2]


def test_parameters_have_a_description_and_a_range(bench):
    descriptors = bench.probe.describe("controller")
    del descriptors["use_sim_time"]
    assert all(descriptor.description for descriptor in descriptors.values())
    for name, descriptor in descriptors.items():
        if name.endswith((".kp", ".kd", "weight", ".effort", ".lower", "torque_rate")):
            assert (descriptor.read_only, len(descriptor.floating_point_range)) == (False, 1)
    (bounds,) = descriptors["tasks.hand.kp"].floating_point_range
    assert (bounds.from_value, bounds.to_value) == (0, 1e6)
    assert all(
        descriptors[n].read_only for n in ("controller.period", "tasks.hand.frame", "scenario")
    )


def test_it_refuses_to_activate_beside_another_commander(bench):
    probe = bench.probe
    rival = probe.node.create_publisher(Float64MultiArray, COMMANDS, 1)
    probe.until(lambda: not (probe.transition("activate") and probe.transition("deactivate")))

    def is_refused_by_name():
        assert not probe.transition("activate")
        return f"{probe.namespace}/probe" in probe.status("controller")

    probe.until(is_refused_by_name)
    assert probe.lifecycle_state() == "inactive"
    probe.node.destroy_publisher(rival)
    probe.until(lambda: probe.transition("activate"))


def test_an_impossible_transition_is_only_refused(bench):
    assert not bench.probe.transition(number=4)
    assert bench.probe.lifecycle_state() == "inactive"


def test_a_second_controller_takes_its_own_parameters_and_waits_for_the_first(bench):
    probe = bench.probe
    assert probe.transition("activate")
    (probe.folder / "tuned.yaml").write_text("/**:\n  ros__parameters:\n    tasks.hand.kp: 90\n")
    arguments = ["--params-file", "tuned.yaml", "-p", "tasks.posture.kp:=12", "-r", "__node:=spare"]
    spare = probe.start_node("controller", {"scenario": "arm_reach"}, *arguments)
    assert [probe.get("spare", f"tasks.{task}.kp") for task in ("hand", "posture")] == [90, 12]
    assert probe.transition("configure", node="spare")
    if probe.transition("activate", node="spare"):  # Discovery was slow.
        probe.until(lambda: "deactivated, as another" in spare.err)
        assert not probe.transition("activate", node="spare")
    assert probe.lifecycle_state() == "active"
    assert spare.press_ctrl_c() == 0
    assert "will not activate: another" in spare.err


def test_of_two_active_controllers_the_later_gives_way_and_sends_no_zero(bench):
    probe = bench.probe
    publisher = probe.node.create_publisher(
        DiagnosticStatus, "status", make_qos(1, transient_local=True)
    )

    def claim(activated, clock="real time"):
        values = {"mode": "active", "clock": clock, "activated": str(activated)}
        pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
        publisher.publish(DiagnosticStatus(name="controller", hardware_id="far:1", values=pairs))

    probe.until(lambda: probe.transition("activate"))
    probe.until(lambda: publisher.get_subscription_count() == 2)
    for harmless in ((time.time_ns(), "real time"), (1, "real time, as a dry run")):
        claim(*harmless)
        probe.spin(0.3)
        assert probe.lifecycle_state() == "active"
    with probe.listening(Float64MultiArray, COMMANDS) as commands:
        probe.spin(0.3)
        probe.until(lambda: claim(1) or probe.lifecycle_state() == "inactive")
        probe.until(lambda: "deactivated, as another" in probe.status("controller"))
    assert not commands
    probe.node.destroy_publisher(publisher)
    probe.until(lambda: probe.transition("activate"))


def test_bad_input_ends_a_node_with_status_2_and_no_traceback(probe):
    node = probe.start_node("controller", {"scenario": "arm_reach", "tasks.hand.kp": -1})
    assert node.child.wait() == 2
    assert "arm_reach.yaml, as overridden: tasks.hand.kp: should be" in node.err
    assert "Traceback" not in node.err
    node = probe.start_node("controller", {"scenario": "arm_reach"}, "--params-file", "absent.yaml")
    assert (node.child.wait(), "absent.yaml" in node.err) == (2, True)
