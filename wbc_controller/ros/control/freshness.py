"""Detect stale states: whether the latest state is recent enough to act on."""

import math
import time

from rosgraph_msgs.msg import Clock

from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import STATUS_PERIOD
from wbc_controller.ros.transport import Mailbox, StateReader, topics, wire
from wbc_controller.safety.clock import RobotClock


class Freshness:
    """Tracks the age of a reader's states from their stamps, in real time.

    A state is mistimed if its stamp is more than the timeout off, in either direction, on arrival.

    Attributes:
        clock: The estimate of the robot's clock.
        timeout: The age at which a state is stale, s.
        age_on_arrival: The age of the latest state's oldest part, s. Negative if in the future.
        last_timely: When the last state came that was not mistimed, s on the monotonic clock.
    """

    def __init__(self, node: ScenarioNode, reader: StateReader) -> None:
        self.clock = RobotClock(allows_offset=not node.run_mode.is_real)
        self.age_on_arrival = 0.0
        self._node, self._reader = node, reader
        self._arrival = self.last_timely = -math.inf
        self._clock_box: Mailbox | None = None
        self._clock_sources = 0
        self.set_timeout(node.scenario.state_timeout)
        node.every(STATUS_PERIOD, self._look_for_simulator)

    @property
    def is_fresh(self) -> bool:
        """Whether the latest state is no older than the timeout now."""
        age = self.age_on_arrival + time.monotonic() - self._arrival
        return age <= self.timeout and not self.is_mistimed

    @property
    def lacks_state(self) -> bool:
        """Whether states have been absent or mistimed for long enough to report it."""
        return time.monotonic() - self.last_timely > STATUS_PERIOD

    @property
    def watchdog_timeout(self) -> float:
        """For how long the guard waits for a state or a command, s."""
        return self.timeout

    @property
    def is_mistimed(self) -> bool:
        """Whether the latest state's stamp was more than the timeout off on arrival."""
        return abs(self.age_on_arrival) > self.timeout

    @property
    def has_fresh_joints(self) -> bool:
        """Whether the joint states are fresh, even if the rest of the state is missing."""
        table = self._reader.table
        silence = time.monotonic() - table.arrival
        age = self.clock.measure_age(table.oldest_stamp / topics.SECOND, time.time())
        return max(silence, age) <= self.timeout

    def set_timeout(self, timeout: float) -> None:
        """Apply the guard's timeout, s."""
        self.timeout = timeout
        self._reader.allow_spread(timeout)

    def accept_clock_step(self) -> None:
        """On an operator's request, estimate the offset again if the robot's clock has stepped."""
        if self.is_mistimed:
            self.clock.forget_offset()

    def observe(self) -> None:
        """Measure the age of the reader's newest state."""
        self._arrival = time.monotonic()
        clock, now = self.clock, time.time()
        if self._clock_box is not None and not clock.is_synchronised:
            for buffer in self._clock_box:
                if self._clock_sources == 1:
                    clock.simulated = wire.read_stamp(buffer) / topics.SECOND
        clock.observe(self._reader.stamp / topics.SECOND, now, self.timeout)
        self.age_on_arrival = clock.measure_age(self._reader.oldest_stamp / topics.SECOND, now)
        if not self.is_mistimed:
            self.last_timely = self._arrival

    def describe_staleness(self) -> str:
        """Say why there is no fresh state."""
        if self.is_mistimed and time.monotonic() - self._arrival < max(self.timeout, STATUS_PERIOD):
            return self.clock.describe_age(self.age_on_arrival, self.timeout)
        return self._reader.describe_wait()

    def _look_for_simulator(self) -> None:
        """`/clock` comes at the control rate, so it is read only for stamps that may follow it."""
        clock = self.clock
        if clock.is_synchronised or self._arrival == -math.inf:
            return
        self._clock_sources = self._node.count_publishers(topics.CLOCK)
        clock.has_simulator = self._clock_sources > 0
        if self._clock_sources != 1:  # Simulators in several namespaces share the topic.
            clock.simulated = None
        elif self._clock_box is None:
            self._clock_box = Mailbox(self._node, Clock, topics.CLOCK, topics.BEST_EFFORT)


class LockStepFreshness(Freshness):
    """In lock step the robot waits, so neither states nor commands become stale."""

    is_fresh, lacks_state, watchdog_timeout = True, False, 5.0

    @property
    def has_fresh_joints(self) -> bool:
        """Whether joint states have ever arrived."""
        return self._reader.table.arrival > -math.inf

    def observe(self) -> None:
        """Note only when the state came."""
        self.last_timely = time.monotonic()


def make_freshness(node: ScenarioNode, reader: StateReader) -> Freshness:
    """Return the `Freshness` for a node's run mode."""
    return (LockStepFreshness if node.run_mode.robot_waits else Freshness)(node, reader)
