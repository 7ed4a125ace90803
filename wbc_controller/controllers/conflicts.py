"""Attribute a task's residual in the last QP to the tasks and limits that conflict with it."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from wbc_controller.constraints import Limit
from wbc_controller.controllers.qp_controller import QpController
from wbc_controller.core import join_names
from wbc_controller.qp.conflicts import attribute_residual

Conflict = str | Limit
"""A limit, or a cost by its block's name, such as `tasks.com` or `contacts.left_thigh`."""


def find_conflicting_tasks(controller: QpController, task: str) -> dict[Conflict, float]:
    """Return each conflicting cost's or limit's share of a task's residual, the greatest first."""
    block = controller.tasks[task].rows.name
    shares: dict[Conflict, float] = defaultdict(float)
    for party, share in attribute_residual(controller.problem, controller.variables, block).items():
        shares[party if isinstance(party, str) else controller.name_limit(*party)] += share
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def describe_conflicts(controller: QpController, names: Iterable[str]) -> str:
    """Report those of these tasks whose steady-state error exceeds their tolerance, if any.

    This runs between two control cycles, so the conflicts are found only for the worst task.
    """
    tasks = controller.tasks
    errors = {name: tasks[name].compute_steady_state_error(controller.variables) for name in names}
    unmet = [name for name, error in errors.items() if error > tasks[name].tolerance]
    unmet.sort(key=lambda name: -errors[name] / tasks[name].tolerance)
    remarks = [f"{name} is off by {errors[name]:.2g}" for name in unmet]
    if unmet:
        with suppress(ValueError, RuntimeError):  # An ill-posed QP must not end the controller.
            shares = find_conflicting_tasks(controller, unmet[0])
            greatest = max(shares.values())
            named = [party for party, share in shares.items() if share >= greatest / 2]
            remarks[0] += f", in conflict with {join_names(named)}"
    return "; ".join(remarks)
