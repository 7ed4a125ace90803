"""Whether the latest state is recent enough to act on."""

import math
import time

from rosgraph_msgs.msg import Clock

from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import STATUS_PERIOD
from wbc_controller.ros.transport import topics, wire
from wbc_controller.ros.transport.mailbox import Mailbox
from wbc_controller.ros.transport.state_reader import StateReader
from wbc_controller.ros.transport.topics import SECOND
from wbc_controller.safety.clock import RobotClock


class Freshness:
    """Judges a reader's states by their stamps. In lock step the robot waits, so none grows old.

    Attributes:
        clock: What is known of the robot's clock.
        timeout: The greatest age that is allowed, s.
        age_on_arrival: Of the latest state's oldest part, s. Negative if it lies in the future.
    """

    def __init__(self, node: ScenarioNode, reader: StateReader) -> None:
        self.clock = RobotClock(allows_offset=not node.on_hardware)
        self.age_on_arrival = 0.0
        self._node, self._reader = node, reader
        self._arrival = -math.inf
        self._clock_box: Mailbox | None = None
        self._clock_sources = 0
        self.set_timeout(node.scenario.state_timeout)
        if not node.lock_step:
            node.every(STATUS_PERIOD, self._look_for_simulator)

    @property
    def is_fresh(self) -> bool:
        """Whether the latest state is no older than the timeout now."""
        age = self.age_on_arrival + time.monotonic() - self._arrival
        return self._node.lock_step or (age <= self.timeout and not self.is_mistimed)

    @property
    def is_mistimed(self) -> bool:
        """Whether its stamp was more than the timeout off even as it arrived."""
        return abs(self.age_on_arrival) > self.timeout

    @property
    def has_fresh_joints(self) -> bool:
        """Whether the joints are fresh, even if no whole state came of them."""
        table = self._reader.table
        silence = time.monotonic() - table.arrival
        if self._node.lock_step:
            return silence < math.inf
        age = self.clock.measure_age(table.oldest_stamp / SECOND, time.time())
        return max(silence, age) <= self.timeout

    def set_timeout(self, timeout: float) -> None:
        """Take up the guard's timeout, s."""
        self.timeout = timeout
        self._reader.allow_spread(timeout)

    def observe(self) -> None:
        """Judge the state that the reader has just made."""
        self._arrival = time.monotonic()
        if self._node.lock_step:
            return
        clock, now = self.clock, time.time()
        if self._clock_box is not None and not clock.is_synchronised:
            for buffer in self._clock_box:
                if self._clock_sources == 1:
                    clock.simulated = wire.read_stamp(buffer) / SECOND
        clock.observe(self._reader.stamp / SECOND, now, self.timeout)
        self.age_on_arrival = clock.measure_age(self._reader.oldest_stamp / SECOND, now)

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
            newest = topics.make_qos(1, reliable=False)
            self._clock_box = Mailbox(self._node, Clock, topics.CLOCK, newest)
