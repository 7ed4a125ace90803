"""Attribute a task's residual in the last QP to the tasks and limits that conflict with it."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from wbc_controller.constraints import Limit
from wbc_controller.controllers.qp_controller import QpController
from wbc_controller.core import Array, join_names
from wbc_controller.qp import Problem
from wbc_controller.qp.conflicts import attribute_residual

Conflict = str | Limit
"""A limit, or a cost by its block's name, such as `tasks.com` or `contacts.left_thigh`."""


def find_conflicting_tasks(
    controller: QpController, task: str, solved: tuple[Problem, Array] | None = None
) -> dict[Conflict, float]:
    """Return each conflicting cost's or limit's share of a task's residual, the greatest first.

    That is in the controller's last QP, or in an earlier one that is given with its solution.
    """
    problem, optimum = solved or (controller.problem, controller.variables)
    shares: dict[Conflict, float] = defaultdict(float)
    for party, share in attribute_residual(
        problem, optimum, controller.tasks[task].rows.name
    ).items():
        shares[party if isinstance(party, str) else controller.name_limit(*party)] += share
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


class StrainGauge:
    """Reports the tasks that a running controller does not meet, and what is in their way."""

    def __init__(self, controller: QpController, names: Iterable[str]) -> None:
        """`names` are the tasks to report on."""
        self._controller, self._tasks = controller, {name: controller.tasks[name] for name in names}
        self._problem, self._optimum = controller.problem.copy(), controller.variables
        self._errors: dict[str, float] = {}

    def sample(self) -> None:
        """Keep what `describe` needs of the last cycle. This is quick."""
        self._optimum, self._errors = self._controller.variables, {}
        for name, task in self._tasks.items():
            if (error := task.compute_steady_state_error(self._optimum)) > task.tolerance:
                self._errors[name] = error
        if self._errors:
            self._problem.assign(self._controller.problem)

    def describe(self) -> str:
        """Name the unmet tasks, if any, and the worst one's conflicts. Cycles may run meanwhile."""
        errors = self._errors
        unmet = sorted(errors, key=lambda name: -errors[name] / self._tasks[name].tolerance)
        remarks = [f"{name} is off by {errors[name]:.2g}" for name in unmet]
        if unmet:
            with suppress(ValueError, RuntimeError):  # An ill-posed QP must not end the controller.
                solved = self._problem, self._optimum
                shares = find_conflicting_tasks(self._controller, unmet[0], solved)
                greatest = max(shares.values())
                named = [party for party, share in shares.items() if share >= greatest / 2]
                remarks[0] += f", in conflict with {join_names(named)}"
        return "; ".join(remarks)
