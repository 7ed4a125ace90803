"""Late and malformed states, and nodes that are paused, on the whole graph with a stand-in arm."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import time
from typing import NamedTuple

from ros_helpers import GUARD_STOP, Probe, StandInRobot, bring_up, frozen
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.ros.transport.topics import SECOND, make_header, make_qos, read_stamp

TIMEOUT = 0.6
SLACK = 0.1
"""A busy machine may keep a node from running between its last check and DDS's own stamp, s."""


class Sent(NamedTuple):
    time: float
    age: float
    label: str
    torques: list[float]


class Bench:
    """The times of commands are those at which DDS sent them, so our own delays do not count."""

    def __init__(self, probe):
        self.probe, self.sent = probe, []
        changes = {"guard.timeout": TIMEOUT, "robot.adds_gravity": True, "hardware.ramp": 0}
        self.robot, self.graph = bring_up(probe, "arm_reach", changes | {"hardware.patience": 90})
        probe.node.create_subscription(JointState, "joint_commands", self._note, make_qos(5000))

    def _note(self, command, info):
        sent = info["source_timestamp"]
        age, label = (sent - read_stamp(command)) / SECOND, command.header.frame_id
        self.sent.append(Sent(sent / SECOND, age, label, list(command.effort)))

    def take_control(self):
        probe = self.probe
        self.robot.order(braked=True)
        if probe.status("guard", "mode") != "watching":
            probe.until(lambda: probe.call("guard/reset").success)
            probe.until(lambda: probe.lifecycle_state() == "inactive")
            probe.until(lambda: probe.transition("activate"))
            probe.await_mode("guard", "watching")
        self.await_command(lambda sent: sent.label == "control")
        self.sent.clear()
        self.await_command(lambda sent: sent.label == "control")

    def await_command(self, condition):
        now = time.time()
        self.probe.until(lambda: any(s.time > now and condition(s) for s in self.sent[-20:]))

    def check_commands(self, in_flight=0):
        """Return the guard's cause, once it is certain that no command came late."""
        cause = self.probe.await_mode("guard", "latched")
        self.probe.await_mode("controller", "stopping")
        self.probe.spin(0.3)
        self.await_command(lambda sent: sent.label == GUARD_STOP)
        control = [sent for sent in self.sent if not sent.label.startswith("stop")]
        assert max(sent.age for sent in control) < TIMEOUT + SLACK
        latched = min(sent.time for sent in self.sent if sent.label == GUARD_STOP)
        assert sum(sent.time > latched for sent in control) <= in_flight
        assert not any(any(sent.torques) for sent in self.sent if sent.age > TIMEOUT + SLACK)
        return cause


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with Probe(tmp_path_factory.mktemp("states")) as probe:
        yield Bench(probe)


@pytest.fixture
def bench(started):
    started.take_control()
    return started


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"delay": 2.0}, "the state is stale"),
        ({"late": 2.0}, "the stamps on joint_states went back"),
        ({"half_late": 5}, "s older than those of the other joints"),
        ({"extra_name": "elbow"}, "a message named elbow more than once"),
    ],
)
def test_a_bad_state_is_not_answered_and_latches_the_guard(bench, fault, cause):
    bench.robot.order(braked=True, **fault)
    # A leap latches at once, while the answer to the last good state may be on its way.
    assert cause in bench.check_commands(in_flight="late" in fault)
    assert "the state is still stale" in bench.probe.call("guard/reset").message


def test_a_steady_offset_of_the_robots_clock_is_named(bench):
    probe, words = bench.probe, "the robot's clock has a steady offset: it is 3 s ahead"
    bench.robot.order(braked=True, late=-3.001)
    probe.until(lambda: words in probe.call("guard/reset").message)
    bench.robot.order(braked=True)
    probe.until(lambda: probe.call("guard/reset").success)
    probe.until(lambda: probe.lifecycle_state() == "inactive")
    bench.robot.order(braked=True, late=-3.001)
    probe.spin(0.1)
    probe.until(lambda: not probe.transition("activate") and words in probe.status("controller"))


@pytest.mark.parametrize("pause", [TIMEOUT + 0.2, 1.5])
def test_a_controller_that_resumes_sends_no_control_over_the_latch(bench, pause):
    with frozen(bench.graph.pids["controller"]):
        bench.probe.spin(pause)
        bench.probe.await_mode("guard", "latched")
    assert "the controller is silent" in bench.check_commands()


def test_nor_does_one_whose_pause_was_shorter_than_the_timeout(bench):
    with frozen(bench.graph.pids["controller"]):
        time.sleep(0.1)
        assert bench.probe.call("guard/stop").success
    assert "a stop was requested" in bench.check_commands()


def test_a_pause_of_both_ends_in_a_latch_with_its_true_cause(bench):
    with frozen(bench.graph.pids["guard"]), frozen(bench.graph.pids["controller"]):
        bench.probe.spin(TIMEOUT + 0.2)
    assert "the controller sent no command for" in bench.check_commands()


@pytest.mark.parametrize("pause", [TIMEOUT + 0.2, 3.0])
def test_a_guard_that_resumes_leaves_a_healthy_robot_alone_and_still_watches(bench, pause):
    probe = bench.probe
    with frozen(bench.graph.pids["guard"]):
        probe.spin(pause)
    probe.spin(TIMEOUT + 0.5)
    assert (probe.status("guard"), {sent.label for sent in bench.sent}) == ("watching", {"control"})
    bench.robot.order(braked=True, silent=True)
    assert bench.check_commands().endswith("nothing new on joint_states")


def test_a_malformed_message_among_good_references_is_reported(bench):
    probe = bench.probe
    publisher = probe.node.create_publisher(
        JointTrajectory, "references", make_qos(1, transient_local=True)
    )
    probe.until(lambda: probe.call("servoing/start").success)
    assert probe.call("servoing/stop").success
    good = probe.receive(JointTrajectory, "references")
    unstamped = JointTrajectory(joint_names=good.joint_names, points=good.points)
    for message, words in [
        (JointTrajectory(joint_names=["elbow"]), "should be tasks.hand.x, and is 'elbow'"),
        (JointTrajectory(joint_names=good.joint_names), "it has no point"),
        (unstamped, "its stamp is over 0.5 s before that of the latest state"),
    ]:

        def is_reported(message=message, words=words):
            if message is not unstamped:
                message.header = make_header(time.time_ns())
            publisher.publish(message)
            probe.spin(0.3)
            return words in probe.status("controller")

        probe.until(is_reported)
        probe.until(lambda words=words: words in bench.graph.err)
    probe.node.destroy_publisher(publisher)
    probe.until(lambda: probe.status("controller") == "active")


def test_servoing_starts_only_once_a_controller_would_follow(probe, slider):
    changes = {"controller.period": 0.01, "guard.timeout": 1.0}
    robot = StandInRobot(probe, slider, changes)
    parameters = {"scenario": str(slider)} | changes
    probe.start_node("servoing", parameters)
    probe.until(
        lambda: "controller has not been heard from" in probe.call("servoing/start").message
    )
    controller = probe.start_node("controller", parameters)
    assert probe.transition("configure")
    probe.until(lambda: "not in command" in probe.call("servoing/start").message)
    robot.order(silent=True)
    probe.until(lambda: probe.transition("activate"))
    probe.until(lambda: "not ready: no state" in probe.call("servoing/start").message)
    robot.order()
    probe.until(lambda: probe.call("servoing/start").success)
    probe.until(lambda: robot.truth["configuration"][0] > 0.45)
    controller.child.kill()
    probe.until(lambda: "not been heard from" in probe.call("servoing/start").message)


def test_off_hardware_ages_count_from_a_steady_offset_which_is_named(probe, slider):
    changes = {"controller.period": 0.01, "guard.timeout": TIMEOUT}
    robot = StandInRobot(probe, slider, changes)
    robot.order(braked=True, late=7.0)
    for name in ("guard", "controller"):
        probe.start_node(name, {"scenario": str(slider)} | changes)
    probe.await_mode("guard", "idle")
    assert probe.transition("configure")
    probe.until(lambda: probe.transition("activate"))
    probe.until(lambda: "has a steady offset: it is 7 s behind" in probe.status("controller"))
    # The guard finds the offset for itself, and on a busy machine perhaps later.
    probe.until(lambda: probe.status("guard", "clock_offset_s"))
    assert float(probe.status("guard", "clock_offset_s")) == pytest.approx(7.0, abs=SLACK)
    probe.await_mode("guard", "watching")
    robot.order(braked=True, late=7.0, delay=2.0)
    assert "latched: the state is stale" in probe.await_mode("guard", "latched")


def test_a_simulators_states_are_aged_by_its_clock(probe, slider):
    parameters = {"scenario": str(slider), "guard.timeout": TIMEOUT, "tasks.lift.kp": 1}
    probe.start_node("simulator", parameters, "-r", "joint_states:=undelayed")
    probe.start_node("guard", parameters)
    relay, queue, waits = probe.node.create_publisher(JointState, "joint_states", 10), [], [False]

    def pass_on(state):
        """While it waits, it passes on only every second time, so that the delay grows."""
        queue.append(state)
        if not waits[0] or read_stamp(state) % (SECOND // 50):
            relay.publish(queue.pop(0))

    probe.node.create_subscription(JointState, "undelayed", pass_on, 10)
    probe.start_node("controller", parameters)
    probe.await_mode("simulator", "idle")
    assert probe.transition("configure")
    probe.until(lambda: probe.transition("activate"))
    probe.await_mode("guard", "watching")
    # States come through the relay, so both may have them before they have discovered /clock.
    listeners = probe.node.get_subscriptions_info_by_topic
    probe.until(lambda: {"controller", "guard"} <= {s.node_name for s in listeners("/clock")})
    probe.spin(1.2)
    probe.until(lambda: probe.status("controller") == "active")
    waits[0] = True
    assert "its stamp is" in probe.await_mode("guard", "latched")
