"""The interface of a constraint."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wbc_controller.core import join_names
from wbc_controller.qp import Rows

_PHRASES = {
    "torque": "the torque limit of {}",
    "position": "the position limit of {}",
    "speed": "the speed limit of {}",
    "acceleration": "the acceleration limit of {}",
    "torque_rate": "the torque rate limit of {}",
    "clearance": "the clearance of {}",
    "self_clearance": "the clearance of {}",
    "friction": "the friction cone of {}",
    "edge": "the CoP limit of {}",
    "min_force": "the minimum force of {}",
    "max_force": "the maximum force of {}",
}


class Limit(NamedTuple):
    """The physical limit that one bound of the QP represents.

    Attributes:
        kind: For a joint: `torque`, `torque_rate`, `position`, `speed` or `acceleration`. For a
            contact: `friction`, `edge` (the bound on its centre of pressure), `min_force` or
            `max_force`. For a collision pair: `clearance`, or `self_clearance` if both parts
            are the robot's.
        subject: The name of that joint, contact or pair.
    """

    kind: str
    subject: str

    def __str__(self) -> str:
        return _PHRASES[self.kind].format(self.subject)


def describe_limits(limits: Iterable[Limit]) -> str:
    """List limits in words, grouped by kind."""
    subjects = defaultdict(list)
    for kind, subject in limits:
        subjects[kind].append(subject)
    return "; ".join(_PHRASES[kind].format(join_names(names)) for kind, names in subjects.items())


class Constraint:
    """Owns blocks of rows in the QP, of which at most one holds inequalities.

    Each is a struct, and has a kernel that rewrites its rows for the model's current state.

    Attributes:
        blocks: Its rows, allocated once by the constructor.
    """

    blocks: Sequence[Rows]

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Return the limit that one bound of the inequality block currently represents."""
        raise IndexError(row)
