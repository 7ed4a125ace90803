"""Checks for the control laws that solve no QP, and so cannot handle constraints."""

from wbc_controller.core import InputError
from wbc_controller.tasks import ImpedanceTask, TaskSet


def refuse_clearance(task_set: TaskSet, subject: str) -> None:
    """Refuse a clearance constraint. `subject` names the control law in the message."""
    world = task_set.plant.collision_world
    if world is not None and world.settings.clearance is not None:
        cause = f"needs a QP, which {subject} is not. Use a QP law or an `avoidance` task."
        raise InputError(cause, key="collisions.clearance")


def check_unconstrained(task_set: TaskSet, subject: str) -> None:
    """Require a fixed base, no contacts or mimic joints, and motion tasks on one level."""
    refuse_clearance(task_set, subject)
    plant = task_set.plant
    if plant.model.floating:
        raise InputError(f"must be false for {subject}", key="robot.floating")
    if plant.contacts:
        raise InputError(f"{subject} takes none; got {list(plant.contacts)}", key="contacts")
    if plant.model.mimics:
        cause = f"{subject} cannot drive the mimic joints {list(plant.model.mimics)}; lock them"
        raise InputError(cause, key="robot.locked_joints")
    for name, task in task_set.tasks.items():
        if task.needs_torques or isinstance(task, ImpedanceTask):
            cause = f"{subject} takes only motion tasks with a PD law; got {task.settings.type!r}"
            raise InputError(cause, key=f"tasks.{name}.type")
        if task.settings.level != 1:
            cause = f"{subject} has no strict priorities; got {task.settings.level}, and not 1"
            raise InputError(cause, key=f"tasks.{name}.level")
