"""Backward compatibility: names and call forms of the first release that have been replaced.

Importing this module attaches them to the current classes, so that no other module knows them.
"""

import dataclasses
import inspect
from operator import attrgetter
from typing import Any

from wbc_controller.constraints import Formulation
from wbc_controller.model import Command, RobotModel
from wbc_controller.model.contacts import Contact
from wbc_controller.outputs import Output
from wbc_controller.qp import Problem
from wbc_controller.scenario.schema import Scenario
from wbc_controller.tasks import FrameTask, Task, TaskSet, WrenchTask

_ATTRIBUTES: dict[type, dict[str, str]] = {
    Task: {"dynamics": "formulation", "compute_sacrifice": "compute_steady_state_error"},
    TaskSet: {"dynamics": "formulation"},
    Problem: {"may_yield": "is_soft"},
    Output: {"overhear": "track_external_command"},
    Formulation: {
        "surroundings": "plant.collision_world",
        "motion": "variables.motion",
        "width": "variables.size",
        "compute_torques": "equation_of_motion.compute_torques",
        "contact_jacobians": "equation_of_motion.contact_jacobians",
        "torque_bias": "equation_of_motion.torque_bias",
        "torque_matrix": "equation_of_motion.torque_matrix",
    },
}
"""By class, the current dotted path of each old attribute."""


def _list_contacts(formulation: Formulation) -> dict[str, Contact]:
    """A contact used to know its own columns in the QP, and its Jacobian."""
    for constraint in formulation.contact_constraints:
        columns = formulation.variables.loads.get(constraint.contact.name)
        vars(constraint.contact).update(columns=columns, jacobian=constraint.jacobian)
    return formulation.plant.contacts


def _defer_constructor(cls: Any) -> None:
    """Run a task's own `__init__(settings, name, dynamics)` once there is a formulation."""
    super(Task, cls).__init_subclass__()
    released = vars(cls).get("__init__")
    if released is None or issubclass(cls, FrameTask | WrenchTask):
        return
    form = inspect.getfullargspec(released)
    if not (form.varargs or (len(form.args) == 4 and (not form.varkw or "dynamics" in form.args))):
        return

    def create(task: Task, *arguments: Any, **keys: Any) -> None:
        is_bound = len(arguments) == 3 or "dynamics" in keys
        (released if is_bound else Task.__init__)(task, *arguments, **keys)

    cls.__init__ = create
    cls.bind = lambda task, formulation: released(task, task.settings, task.name, formulation)


_MEMBERS: dict[type, dict[str, Any]] = {
    Task: {"__init_subclass__": classmethod(_defer_constructor)},
    Formulation: {
        "contacts": property(_list_contacts),
        "find_contact": lambda f, name, key="": f.contacts[f.plant.find_contact(name, key).name],
    },
    RobotModel: {"takes_velocities": property(lambda model: model.interface != "effort")},
    Scenario: {
        "commands_topic": property(lambda s: s.hardware.name_commands_topic(s.robot.interface)),
        "list_sensing_nodes": lambda s, *, on_hardware: (
            ["estimator"] * s.needs_estimator(on_hardware=on_hardware)
            + ["obstacles"] * bool(s.cloud)
        ),
    },
    Command: {  # It was the tuple (values, failure).
        "__len__": lambda _: 2,
        "__getitem__": lambda command, index: (command.values, command.failure)[index],
        "_replace": dataclasses.replace,
    },
}


for _class, _paths in _ATTRIBUTES.items():
    for _old, _path in _paths.items():
        setattr(_class, _old, property(attrgetter(_path)))
for _class, _members in _MEMBERS.items():
    for _name, _member in _members.items():
        setattr(_class, _name, _member)
