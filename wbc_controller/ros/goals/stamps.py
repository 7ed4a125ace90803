"""The age of a goal, whose sender may stamp it by the wall clock, by the robot's, or not at all."""

import time
from typing import Any

from wbc_controller.core import InputError
from wbc_controller.ros.transport import topics


class StaleGoal(InputError):
    """A goal's stamp is too old."""


def measure_age(message: Any, robot_stamp: int) -> float:
    """Return a message's age, s, by the clock that is nearer to its stamp, or 0 without one."""
    stamp = topics.read_stamp(message)
    ages = [(now - stamp) / topics.SECOND for now in (time.time_ns(), robot_stamp)]
    return min(ages, key=abs) if stamp else 0.0


def check_age(age: float, max_age: float, subject: str = "it") -> None:
    """Raise `StaleGoal` unless a stamp is within `max_age` (s) of now."""
    if abs(age) > max_age:
        when = f"{age:.2f} s old" if age > 0 else f"stamped {-age:.2f} s ahead"
        raise StaleGoal(f"{subject} is {when}, over servoing.goals.max_age ({max_age:g})")
