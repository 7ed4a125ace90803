"""A flight recorder: the last second of states and commands before the guard latched."""

import json
import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from wbc_controller.model import RobotState

FAULT_VERSION = 1
_SPAN = 1.0
_MAX_EVENTS = 50_000


class FaultLog:
    """A ring buffer of the latest states and commands."""

    def __init__(self, joint_names: Sequence[str]) -> None:
        self._joint_names = list(joint_names)
        self._events: deque[tuple[float, Any]] = deque(maxlen=_MAX_EVENTS)

    def add_state(self, state: RobotState) -> None:
        """Append a state, and drop the events that are over a second older or from another run."""
        events = self._events
        while events and not 0 <= state.time - events[0][0] <= _SPAN:
            events.popleft()
        events.append((state.time, state))

    def add_command(self, values: Iterable[float], label: str) -> None:
        """Append a command, with the time of the latest state."""
        self._events.append((self._events[-1][0] if self._events else 0.0, (values, label)))

    def make_report(self, cause: str, folder: Path) -> "FaultReport":
        """Return a snapshot of the buffer. The slow serialisation is left to `FaultReport.save`."""
        now = datetime.now(UTC)
        header = {
            "format_version": FAULT_VERSION,
            "cause": cause,
            "date": now.isoformat(),
            "joint_names": self._joint_names,
        }
        path = folder / f"fault-{now:%Y%m%dT%H%M%S.%fZ}.json"
        return FaultReport(path, header, list(self._events))


class FaultReport(NamedTuple):
    """A snapshot of a `FaultLog`.

    Attributes:
        path: The JSON file that `save` writes.
        header: The format version, the cause, the date and the joint names.
        events: The states and the commands, each with its time, s.
    """

    path: Path
    header: dict[str, Any]
    events: list[tuple[float, Any]]

    def save(self) -> None:
        """Write the file, pausing after each event so that other threads never wait long."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = self.path.with_suffix(".partial")
        with unfinished.open("w", encoding="utf-8") as file:
            file.write(json.dumps(self.header).removesuffix("}") + ', "events": [')
            for index, (seconds, event) in enumerate(self.events):
                line = json.dumps({"time": seconds, **_describe(event)})
                file.write(f"{',' if index else ''}\n{line}")
                time.sleep(1e-5)
            file.write("\n]}\n")
        unfinished.replace(self.path)


def _describe(event: Any) -> dict[str, Any]:
    if isinstance(event, RobotState):
        return {"configuration": _list(event.configuration), "velocity": _list(event.velocity)}
    values, label = event
    return {"command": _list(values), "label": label}


def _list(values: Iterable[float]) -> list[float | None]:
    """JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in map(float, values)]
