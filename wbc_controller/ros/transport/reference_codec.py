"""References and the contact set, as one `JointTrajectory` with one point."""

import math
from collections.abc import Iterable
from itertools import compress, zip_longest

import numpy as np
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from wbc_controller.core import InputError, quote
from wbc_controller.ros.transport import wire
from wbc_controller.ros.transport.topics import make_header
from wbc_controller.scenario import Scenario
from wbc_controller.tasks import Reference, References, TaskSet

_QUATERNION = ("qx", "qy", "qz", "qw")


def list_contacts(scenario: Scenario, references: References | None) -> list[str]:
    """Name the active contacts of the references or, without references, the initial contacts."""
    contacts = scenario.contacts
    in_use = references.contacts if references else [c.active for c in contacts.values()]
    return list(compress(contacts, in_use))


def describe_contacts(scenario: Scenario, references: References | None) -> str:
    """Return the active contacts as a status reports them, separated by commas."""
    return ", ".join(list_contacts(scenario, references))


def read_load_shares(buffer: bytes, contacts: Iterable[str]) -> list[float] | None:
    """Return these contacts' load shares in a message, or None if it lacks any."""
    names, rows = wire.read_point(buffer)
    columns = dict(zip(names, rows[0].clip(0, 1).tolist() if rows else (), strict=False))
    shares = [columns.get(f"contacts.{name}", math.nan) for name in contacts]
    return None if math.isnan(sum(shares)) else shares


class ReferenceCodec:
    """Gives each coordinate of each task, each task, contact and grasp a named column.

    A task's coordinates hold its value as positions, its rates as velocities and accelerations,
    and its emphasis as efforts. The position of a task itself is its activation, that of a
    contact is its load share, and that of a grasp is 1 if it is closed.
    """

    def __init__(self, task_set: TaskSet) -> None:
        self._names: list[str] = []
        self._columns: list[tuple[slice, slice]] = []  # Of each task's value, and of its rates.
        for name, task in task_set.tasks.items():
            space, first = task.space, len(self._names)
            axes = space.coordinates
            keys = [*axes[:-3], *_QUATERNION] if space.has_rotation else axes
            self._names += [f"tasks.{name}.{key}" for key in keys]
            self._columns.append((slice(first, len(self._names)), slice(first, first + space.size)))
        self._activations = slice(len(self._names), len(self._names) + len(task_set.tasks))
        self._names += [f"tasks.{name}" for name in task_set.tasks]
        self._contacts = slice(len(self._names), len(self._names) + len(task_set.plant.contacts))
        self._names += [f"contacts.{name}" for name in task_set.plant.contacts]
        self._grasps = slice(len(self._names), None)
        self._names += [f"grasps.{name}" for name in task_set.plant.grasps]
        zeros = [0.0] * len(self._names)
        point = JointTrajectoryPoint(
            positions=zeros, velocities=zeros, accelerations=zeros, effort=[1.0] * len(zeros)
        )
        message = JointTrajectory(header=make_header(), joint_names=self._names, points=[point])
        self._buffer = bytearray(serialize_message(message))
        self._layout = wire.read_point(self._buffer)

    def encode(self, references: References, stamp: int) -> bytes:
        """Return the message, under the stamp (ns) of the state that they were made for."""
        positions, velocities, accelerations, efforts = self._layout.rows
        for (value, rate), task in zip(self._columns, references.tasks, strict=True):
            positions[value] = task.value
            efforts[rate] = 1.0 if task.emphasis is None else task.emphasis
            velocities[rate], accelerations[rate] = task.velocity, task.acceleration
        positions[self._activations] = [task.activation for task in references.tasks]
        positions[self._contacts] = references.contacts
        if references.grasps:
            positions[self._grasps] = references.grasps
        wire.write_stamp(self._buffer, stamp)
        return bytes(self._buffer)

    def decode(self, buffer: bytes, time: float) -> References:
        """Return the references in a message, which hold at `time` (s)."""
        names, rows = wire.read_point(buffer)
        if names != self._layout.names:
            raise InputError(self._describe_names(names))
        if not rows:
            raise InputError("it has no point")
        if any(len(row) != len(names) for row in rows):
            raise InputError(
                f"its point needs {len(names)} each of positions, velocities, accelerations and "
                f"efforts; it has {', '.join(str(len(row)) for row in rows)}"
            )
        positions, velocities, accelerations, efforts = np.array(rows, dtype=float)
        if math.isnan(sum(positions[self._contacts].tolist())):
            raise InputError("a contact's position is not a number; give a load share from 0 to 1")
        has_emphasis, activations = (efforts != 1).any(), positions[self._activations].tolist()
        tasks = tuple(
            Reference(
                positions[value],
                velocities[rate],
                accelerations[rate],
                activation,
                efforts[rate] if has_emphasis else None,
            )
            for (value, rate), activation in zip(self._columns, activations, strict=True)
        )
        shares = tuple(positions[self._contacts].clip(0, 1).tolist())
        grasps = tuple(not position < 0.5 for position in positions[self._grasps].tolist())
        return References(time, tasks, shares, grasps)

    def _describe_names(self, names: tuple[str, ...]) -> str:
        pairs = enumerate(zip_longest(names, self._names))
        column, (given, wanted) = next((n, pair) for n, pair in pairs if pair[0] != pair[1])
        return (
            f"it is for other tasks or contacts: column {column} should be {wanted or 'absent'}, "
            f"and is {quote(given) if given else 'absent'}. Is servoing on another scenario?"
        )
