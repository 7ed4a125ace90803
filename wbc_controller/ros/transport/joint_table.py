"""The latest measurement of each joint, gathered from any number of `JointState` messages."""

import math
import time
from collections import Counter
from functools import lru_cache
from itertools import compress
from operator import eq

import numpy as np

from wbc_controller.core import Array, Indices
from wbc_controller.ros.transport import wire
from wbc_controller.ros.transport.topics import SECOND

NEVER = -1
"""The stamp of a measurement that has not arrived yet."""


class JointTable:
    """The latest joint states. Joints may come in any order, among others, in several messages.

    A message without a stamp is stamped on arrival. One that repeats a stamp does not count as new.

    Attributes:
        torques: The reported efforts, NaN where there are none, shape (joints,).
        newest_stamp: The newest of the joints' latest stamps, ns.
        oldest_stamp: The oldest of the joints' latest stamps, ns.
        arrival: When `oldest_stamp` last changed, s on the monotonic clock.
    """

    def __init__(self, names: list[str], positions: Array, speeds: Array) -> None:
        """It fills `positions` and `speeds`, each of shape (joints,). Positions begin as NaN."""
        self.torques = np.zeros(len(names))
        self.newest_stamp = self.oldest_stamp = NEVER
        self.arrival = -math.inf
        self._names, self._positions, self._speeds = names, positions, speeds
        positions[:] = np.nan
        self._stamps = [NEVER] * len(names)
        self._used_stamps = self._stamps.copy()
        self._flaw = ""
        self._find_joints = lru_cache(maxsize=64)(self._match_names)

    def take(self, buffer: bytes) -> bool:
        """Store a message, and return whether it was valid and had any of these joints."""
        message = wire.read_joints(buffer)
        count = len(message.names)
        in_message, in_table, repeated = self._find_joints(message.names)
        if not len(in_table):
            return False
        if repeated:
            self._flaw = f" (a message named {repeated} more than once)"
            return False
        if len(message.positions) != count or len(message.velocities) != count:
            self._flaw = (
                f" (a message had {count} names, {len(message.positions)} positions "
                f"and {len(message.velocities)} velocities)"
            )
            return False
        self._positions[in_table] = message.positions[in_message]
        self._speeds[in_table] = message.velocities[in_message]
        has_efforts = len(message.efforts) == count
        self.torques[in_table] = message.efforts[in_message] if has_efforts else np.nan
        stamp, stamps = message.stamp or time.time_ns(), self._stamps
        if len(in_table) == len(stamps):
            stamps[:], self.newest_stamp, oldest = [stamp] * len(stamps), stamp, stamp
        else:
            for joint in in_table.tolist():
                stamps[joint] = stamp
            self.newest_stamp, oldest = max(stamps), min(stamps)
        if oldest != self.oldest_stamp:
            self.oldest_stamp, self.arrival = oldest, time.monotonic()
        return True

    def is_complete(self, max_spread: int) -> bool:
        """Return whether every joint is new, with stamps no more than `max_spread` (ns) apart."""
        is_new = not any(map(eq, self._stamps, self._used_stamps))
        return is_new and self.newest_stamp - self.oldest_stamp <= max_spread

    def mark_used(self) -> None:
        """Mark all current measurements as consumed."""
        self._used_stamps, self._flaw = self._stamps.copy(), ""

    def describe_lack(self, topic: str, max_spread: int) -> str:
        """Say what keeps the table from being complete."""
        if names := list(compress(self._names, map(eq, self._stamps, self._used_stamps))):
            which = "" if len(names) == len(self._names) else f" for {', '.join(names)}"
            return f"nothing new on {topic}{which}{self._flaw}"
        lags = (self.newest_stamp - stamp > max_spread for stamp in self._stamps)
        spread = (self.newest_stamp - self.oldest_stamp) / SECOND
        return (
            f"on {topic}, the stamps of {', '.join(compress(self._names, lags))} are up to "
            f"{spread:.2g} s older than those of the other joints"
        )

    def drop_outdated(self, buffers: list[bytes]) -> list[bytes]:
        """Keep only the newest message that has each joint."""
        kept: list[bytes] = []
        missing = set(self._names)
        for buffer in reversed(buffers):
            if not missing:
                break
            if found := missing.intersection(wire.read_joints(buffer).names):
                kept.insert(0, buffer)
                missing -= found
        return kept

    def _match_names(self, names: tuple[str, ...]) -> tuple[Indices, Indices, str]:
        """Return the shared joints' indices in the message and in the table, and repeated names."""
        in_message = [index for index, name in enumerate(names) if name in self._names]
        in_table = [self._names.index(names[index]) for index in in_message]
        repeated = ", ".join(self._names[i] for i, count in Counter(in_table).items() if count > 1)
        return np.array(in_message, dtype=np.intp), np.array(in_table, dtype=np.intp), repeated
