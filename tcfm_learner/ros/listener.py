"""Record an episode from the graph's topics, and replay it to a monitor in stamp order."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rclpy.subscription import Subscription
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from tcfm_learner.rollouts.monitor import EpisodeMonitor
from wbc_controller import RobotState, Scenario, WbcError, build_servoing
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.transport import commands, topics, wire
from wbc_controller.ros.transport.mailbox import subscribe_raw
from wbc_controller.ros.transport.state_reader import CLOCK_JUMP, StateReader
from wbc_controller.safety import RunMode
from wbc_controller.safety.labels import RELAXED, read_label
from wbc_controller.servoing import PhaseGenerator

_QUEUE_DEPTH = 1000


class Interruption(WbcError):
    """An episode ended for a reason other than its motion, so it does not count as a trial."""


class _Stream(NamedTuple):
    subscription: Subscription
    queue: deque[tuple[int, bytes]]
    take: Callable[[bytes], None]
    is_required: bool


class Listener:
    """Merges the topics by stamp. The executor's thread fills the queues; `catch_up` drains them.

    It runs its own reference generator on the same states as the servoing node, since the referee
    and the costs need the motions' goals and times, which references do not hold.

    Attributes:
        monitor: The current episode's monitor, once its first references have arrived.
        reader: Holds the stamp of the latest state that was replayed.
        latest_reset: Stamp (ns) of the first state that came after the last clock jump.
    """

    def __init__(self, node: ScenarioNode) -> None:
        self.monitor: EpisodeMonitor | None = None
        self.latest_reset: int | None = None
        self._is_exact = node.run_mode.robot_waits  # Then no message may be missed.
        make_reader = partial(
            StateReader,
            node.scenario,
            node.model,
            run_mode=RunMode.LOCK_STEP if self._is_exact else RunMode.REAL_TIME,
            with_wrenches=node.scenario.reads_wrenches,
            with_wrists=True,
            with_objects=True,
        )
        self.reader = make_reader(self._take_state)
        truth_sources = []
        if node.scenario.hides_truth and not node.run_mode.is_real:
            truth_sources = make_reader(self._take_truth, prefix=topics.GROUND_TRUTH).sources
        self._truth: RobotState | None = None
        self._start = 0
        self._node = node
        self._newest_stamp = 0
        self._scenario: Scenario | None = None
        self._servoing: PhaseGenerator | None = None
        self._state: RobotState | None = None
        self._is_answered = False
        sources = [
            *truth_sources,
            *self.reader.sources,
            (topics.REFERENCES, JointTrajectory, self._take_references, True),
            (topics.JOINT_COMMANDS, JointState, self._take_command, True),
        ]
        self._streams = [self._subscribe(*source) for source in sources]

    @property
    def is_connected(self) -> bool:
        """Whether every topic that an episode needs has a publisher."""
        streams = (stream for stream in self._streams if stream.is_required)
        return all(stream.subscription.get_publisher_count() for stream in streams)

    def begin(self, scenario: Scenario) -> None:
        """Keep the messages from now on, for an episode of this scenario."""
        self.end()
        self.monitor = self._servoing = self._state = self._truth = None
        self._scenario = scenario

    def end(self) -> None:
        """Keep no more messages."""
        self._scenario = None
        for stream in self._streams:
            stream.queue.clear()

    def is_in_this_run(self, stamp: int) -> bool:
        """Whether a stamp (ns) was heard since the reset. A new robot's clock may start lower."""
        return (self.latest_reset or 0) <= stamp <= self._newest_stamp

    def catch_up(self, start: int) -> None:
        """Replay to the monitor every message whose place in the stamp order is certain.

        That is so once each topic has a message that is no older. The episode begins at the stamp
        `start` (ns).
        """
        self._start = start
        while all(stream.queue or not stream.is_required for stream in self._streams):
            if self.monitor is not None and self.monitor.verdict is not None:
                break
            # Of equal stamps, `min` takes the first: the states, the references, the command.
            stream = min((s for s in self._streams if s.queue), key=lambda s: s.queue[0][0])
            stamp, buffer = stream.queue.popleft()
            if stamp >= (self.latest_reset or 0):
                stream.take(buffer)

    def _subscribe(
        self, topic: str, message_type: Any, take: Callable[[bytes], None], is_required: bool
    ) -> _Stream:
        queue: deque[tuple[int, bytes]] = deque()

        def keep(buffer: bytes) -> None:
            stamp = wire.read_stamp(buffer)
            if self._scenario is not None:
                queue.append((stamp, buffer))
            if topic == self._node.scenario.hardware.joint_states:
                self._watch_clock(stamp)

        # An episode is repeatable only if no message is lost. A real robot may not offer that.
        qos = topics.make_qos(_QUEUE_DEPTH, reliable=self._is_exact)
        subscription = subscribe_raw(self._node, message_type, topic, keep, qos)
        return _Stream(subscription, queue, take, is_required)

    def _watch_clock(self, stamp: int) -> None:
        if not 0 <= stamp - self._newest_stamp < CLOCK_JUMP:
            self.latest_reset = stamp
        self._newest_stamp = stamp

    def _take_truth(self, truth: RobotState) -> None:
        self._truth = truth

    def _find_truth(self, state: RobotState) -> RobotState | None:
        """Return the ground truth with the state's time: in real time their epochs may differ."""
        return self._truth and replace(self._truth, time=state.time)

    def _take_state(self, state: RobotState) -> None:
        before, was_answered = self._state, self._is_answered
        self._state, self._is_answered = state, False
        if self.monitor is None or before is None:
            return
        # DDS keeps nothing for a subscriber that a publisher has yet to discover.
        is_next = state.time - before.time < 1.5 * self._node.scenario.controller.period
        if self._is_exact and not (was_answered and is_next):
            raise Interruption("some of its messages were missed")
        self.monitor.process_state(state, self._find_truth(state) or state)

    def _take_references(self, buffer: bytes) -> None:
        is_early = self._state is None and not self._is_exact
        if is_early or wire.read_stamp(buffer) < self._start:
            return
        if self._state is None or self._scenario is None:
            raise Interruption("its first state was missed")
        if self._servoing is None or self.monitor is None:
            if self._is_exact and not self.reader.is_first:
                raise Interruption("its first references were missed")
            self._servoing = build_servoing(self._scenario, self._state)
            self.monitor = EpisodeMonitor(
                self._scenario, self._servoing, self._find_truth(self._state)
            )
        self.monitor.process_references(self._servoing.step(self._state))

    def _take_command(self, buffer: bytes) -> None:
        message = wire.read_joints(buffer)
        label = read_label(message.frame)
        if self.monitor is None:
            return
        if not label.is_stop:
            command = commands.decode(message, label, self._node.model.interface, self.reader.turns)
            self.monitor.process_command(command, is_relaxed=label == RELAXED)
            self._is_answered = True
        elif not (self._is_exact and self.reader.is_first):  # There the simulator ignores it.
            raise Interruption("the robot was stopped")
