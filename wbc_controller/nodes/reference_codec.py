"""References and the contact set, as one `JointTrajectory` with one point."""

from array import array
from itertools import compress

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from wbc_controller.errors import InputError
from wbc_controller.nodes.topics import make_header
from wbc_controller.references import Reference, References
from wbc_controller.scenario import Scenario
from wbc_controller.tasks import TaskSet

_QUATERNION = ("qx", "qy", "qz", "qw")


def describe_contacts(scenario: Scenario, references: References | None) -> str:
    """Name the contacts in use: those of the references, or without any, those at the start."""
    contacts = scenario.contacts
    in_use = references.contacts if references else [c.active for c in contacts.values()]
    return ", ".join(compress(contacts, in_use))


class ReferenceCodec:
    """Gives each coordinate of each task, and each contact, a named column.

    A task's columns hold its value as positions, its rates as velocities and accelerations, and
    its activation as efforts. A contact's position is 1 while it is in use.
    """

    def __init__(self, task_set: TaskSet) -> None:
        self._names: list[str] = []
        self._columns: list[tuple[slice, slice]] = []  # Of each task's value, and of its rates.
        for name, task in task_set.tasks.items():
            space, first = task.space, len(self._names)
            keys = (
                [*space.coordinates[:-3], *_QUATERNION] if space.has_rotation else space.coordinates
            )
            self._names += [f"tasks.{name}.{key}" for key in keys]
            self._columns.append((slice(first, len(self._names)), slice(first, first + space.size)))
        self._contacts = slice(len(self._names), None)
        self._names += [f"contacts.{name}" for name in task_set.dynamics.contacts]

    def encode(self, references: References, stamp: int) -> JointTrajectory:
        """Return the message, under the stamp (ns) of the state that they were made for."""
        table = np.zeros((4, len(self._names)))
        positions, velocities, accelerations, efforts = table
        for (value, rate), task in zip(self._columns, references.tasks, strict=True):
            positions[value], efforts[value] = task.value, task.activation
            velocities[rate], accelerations[rate] = task.velocity, task.acceleration
        positions[self._contacts] = references.contacts
        point = JointTrajectoryPoint()
        rows = (array("d", row.tobytes()) for row in table)
        point.positions, point.velocities, point.accelerations, point.effort = rows
        return JointTrajectory(header=make_header(stamp), joint_names=self._names, points=[point])

    def decode(self, message: JointTrajectory, time: float) -> References:
        """Return the references in a message, which hold at `time` (s)."""
        points = message.points[:1]
        rows = [
            row for p in points for row in (p.positions, p.velocities, p.accelerations, p.effort)
        ]
        if message.joint_names != self._names or {len(row) for row in rows} != {len(self._names)}:
            raise InputError(
                "the references are for other tasks or contacts. Is servoing on another scenario?"
            )
        positions, velocities, accelerations, efforts = np.array(rows)
        tasks = tuple(
            Reference(positions[value], velocities[rate], accelerations[rate], efforts[value.start])
            for value, rate in self._columns
        )
        return References(time, tasks, tuple((positions[self._contacts] > 0).tolist()))
