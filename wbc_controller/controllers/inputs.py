"""Check a controller's inputs, and convert them to the array type that its kernels take."""

import dataclasses
import math
from collections.abc import Mapping

from wbc_controller.core import Array, InputError, quote
from wbc_controller.core.arrays import as_plain, is_plain
from wbc_controller.model import RobotState
from wbc_controller.tasks import Reference, References, TaskSet


class InputChecker:
    """Guards the kernels: they check no index, and another array type would recompile them.

    Attributes:
        invalid_weight: What is wrong with the weights of the last references, or an empty string.
    """

    def __init__(self, task_set: TaskSet) -> None:
        start, tasks, self._lease = task_set.model.start, task_set.tasks, task_set.plant.lease
        self._joint_shape = (len(task_set.model.joint_names),)
        self._state_shapes = (start.configuration.shape, start.velocity.shape)
        self._contact_count = len(task_set.plant.contacts)
        self._grasp_count = len(task_set.plant.grasps)
        self._reference_shapes = [
            (task.measure().shape, (task.space.size,), (task.space.size,))
            for task in tasks.values()
        ]
        self._checked: References | None = None
        self.invalid_weight = ""

    def check_state(self, state: RobotState) -> RobotState:
        """Check a state's shapes, and return it with contiguous float arrays."""
        if self._lease.lost:
            raise InputError(f"this controller has lost {self._lease.lost} to a later one")
        if not isinstance(state, RobotState):
            raise InputError(f"needs a RobotState(time, q, v); got {quote(state)}", key="state")
        if not (is_plain(state.configuration) and is_plain(state.velocity)):
            state = dataclasses.replace(state)
        given = (state.configuration.shape, state.velocity.shape)
        if given != self._state_shapes:
            raise InputError(
                f"the state has the shapes {given}; this robot needs {self._state_shapes}"
            )
        if state.torques is not None and state.torques.shape != self._joint_shape:
            raise InputError(f"the state's torques need the shape {self._joint_shape}")
        if state.wrenches:
            _check_shapes(state.wrenches, "wrenches", 6)
        if state.wrist_wrenches or state.objects:
            _check_shapes(state.wrist_wrenches, "wrist_wrenches", 6)
            _check_shapes(state.objects, "objects", 7)
        return state

    def check_references(self, references: References) -> References:
        """Check the references' shapes, and return them with contiguous float arrays.

        The object that was last returned is not checked again.
        """
        if references is self._checked:
            return references
        if type(references.tasks) is not tuple or not all(map(_is_ready, references.tasks)):
            references = references._replace(tasks=tuple(map(_make_plain, references.tasks)))
        shapes = [(r.value.shape, r.velocity.shape, r.acceleration.shape) for r in references.tasks]
        if shapes != self._reference_shapes or len(references.contacts) != self._contact_count:
            raise InputError(
                f"the references have the shapes {shapes} and {len(references.contacts)} contacts; "
                f"this controller needs {self._reference_shapes} and {self._contact_count}"
            )
        if len(references.grasps) != self._grasp_count:
            raise InputError(
                f"the references have {len(references.grasps)} grasps; this controller needs "
                f"{self._grasp_count}"
            )
        for task in references.tasks:
            if task.emphasis is not None and task.emphasis.shape != task.velocity.shape:
                raise InputError("a reference's emphasis needs the shape of its velocity")
        self._checked, self.invalid_weight = references, _find_invalid_weight(references)
        return references


def _check_shapes(arrays: Mapping[str, Array], field: str, size: int) -> None:
    for array in arrays.values():
        if getattr(array, "shape", None) != (size,):
            raise InputError(f"each of the state's {field} needs the shape ({size},), as an array")


def _find_invalid_weight(references: References) -> str:
    for task in references.tasks:
        if not 0 <= task.activation < math.inf:
            return "a task's activation is negative or not finite"
        factors = () if task.emphasis is None else task.emphasis.tolist()
        if factors and not all(0 <= factor < math.inf for factor in factors):
            return "a task's emphasis is negative or not finite"
    return ""


def _is_ready(reference: Reference) -> bool:
    value, velocity, acceleration, _, emphasis = reference
    are_plain = is_plain(value) and is_plain(velocity) and is_plain(acceleration)
    return are_plain and (emphasis is None or is_plain(emphasis))


def _make_plain(reference: Reference) -> Reference:
    value, velocity, acceleration, activation, emphasis = reference
    try:
        arrays = as_plain(value), as_plain(velocity), as_plain(acceleration)
        return Reference(*arrays, activation, None if emphasis is None else as_plain(emphasis))
    except (TypeError, ValueError) as error:
        raise InputError(f"a reference needs arrays of numbers: {error}") from error
