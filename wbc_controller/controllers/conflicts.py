"""What a controller gives up of a task in one cycle, and to whom."""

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
    """Return the shares in what the last solution gave up of a task, the greatest first."""
    block = controller.tasks[task].rows.name
    shares: dict[Conflict, float] = defaultdict(float)
    for party, share in attribute_residual(controller.problem, controller.variables, block).items():
        shares[party if isinstance(party, str) else controller.name_limit(*party)] += share
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def describe_conflicts(controller: QpController, names: Iterable[str]) -> str:
    """Say which of these tasks the last solution gave up on, if any.

    This runs between two control cycles, so only the worst has its opponents found.
    """
    tasks = controller.tasks
    sacrifices = {
        name: tasks[name].compute_steady_state_error(controller.variables) for name in names
    }
    strained = [name for name, sacrifice in sacrifices.items() if sacrifice > tasks[name].tolerance]
    strained.sort(key=lambda name: -sacrifices[name] / tasks[name].tolerance)
    remarks = [f"{name} yields {sacrifices[name]:.2g}" for name in strained]
    if strained:
        with suppress(ValueError, RuntimeError):  # An ill-posed QP must not end the controller.
            opponents = find_conflicting_tasks(controller, strained[0])
            greatest = max(opponents.values())
            named = [party for party, share in opponents.items() if share >= greatest / 2]
            remarks[0] += f" to {join_names(named)}"
    return "; ".join(remarks)
