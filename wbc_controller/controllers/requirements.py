"""What a control law that solves no QP has to refuse."""

from wbc_controller.core import InputError
from wbc_controller.tasks import TaskSet


def refuse_clearance(task_set: TaskSet, subject: str) -> None:
    """Refuse a clearance, which is an inequality, for the law that messages call `subject`."""
    world = task_set.plant.collision_world
    if world is not None and world.settings.clearance is not None:
        cause = f"needs a QP, which {subject} is not. Take one, or an `avoidance` task instead."
        raise InputError(cause, key="collisions.clearance")


def check_free_arm(task_set: TaskSet, subject: str) -> None:
    """Refuse all that a law without constraints, which messages call `subject`, cannot do."""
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
        if task.needs_torques:
            cause = f"{subject} takes only tasks that steer a motion; got {task.settings.type!r}"
            raise InputError(cause, key=f"tasks.{name}.type")
        if task.settings.level != 1:
            cause = f"{subject} has no strict priorities; got {task.settings.level}, and not 1"
            raise InputError(cause, key=f"tasks.{name}.level")
