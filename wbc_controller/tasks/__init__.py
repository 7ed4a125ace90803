"""Tasks: the control objectives, each a weighted least-squares cost in the QP."""

from operator import attrgetter
from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from wbc_controller.core import Catalog
from wbc_controller.tasks.avoidance import AvoidanceTask
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.com import ComTask
from wbc_controller.tasks.frame import FrameTask, OrientationTask, PositionTask
from wbc_controller.tasks.impedance import ImpedanceTask
from wbc_controller.tasks.joint_limits import JointLimitTask
from wbc_controller.tasks.momentum import MomentumTask
from wbc_controller.tasks.motion import MotionSettings, MotionTask
from wbc_controller.tasks.posture import PostureTask
from wbc_controller.tasks.references import Reference, References
from wbc_controller.tasks.space import Space
from wbc_controller.tasks.task_set import TaskSet
from wbc_controller.tasks.torque import TorqueTask
from wbc_controller.tasks.wrench import WrenchTask

TASKS: Catalog[Task] = Catalog(
    "task type",
    Task,
    {
        "com": ComTask,
        "position": PositionTask,
        "orientation": OrientationTask,
        "pose": FrameTask,
        "impedance": ImpedanceTask,
        "posture": PostureTask,
        "joint_limits": JointLimitTask,
        "avoidance": AvoidanceTask,
        "momentum": MomentumTask,
        "wrench": WrenchTask,
        "torque": TorqueTask,
    },
)
AnyTask = Annotated[SerializeAsAny[TaskSettings], BeforeValidator(TASKS.parse)]


def _expose_key(key: str) -> property:
    return property(attrgetter(f"settings.{key}"), lambda task, value: task.tune(**{key: value}))


# Only on the built-in tasks: a user's own may have attributes of these names.
for _built_in in TASKS.members.values():
    for _key in _built_in.list_tunable_keys() - set(dir(_built_in)):
        setattr(_built_in, _key, _expose_key(_key))
