"""What a controller gives up of a task in one cycle, and to whom."""

from collections import defaultdict
from collections.abc import Iterable

from wbc_controller.constraints import Limit
from wbc_controller.controllers.qp_controller import QpController
from wbc_controller.qp.blame import assign_blame

Opponent = str | Limit
"""A limit, or a cost by its block's name, such as `tasks.com` or `contacts.left_thigh`."""

_WORTH_NAMING = 0.2


def find_opponents(controller: QpController, task: str) -> dict[Opponent, float]:
    """Return the shares in what the last solution gave up of a task, the greatest first."""
    block = controller.task_set.tasks[task].rows.name
    shares: dict[Opponent, float] = defaultdict(float)
    for party, share in assign_blame(controller.problem, controller.variables, block).items():
        shares[party if isinstance(party, str) else controller.name_limit(*party)] += share
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def describe_strain(controller: QpController, tasks: Iterable[str]) -> str:
    """Say which of these tasks the last solution gave up on, if any. Only that takes any time."""
    remarks = []
    for name in tasks:
        task = controller.task_set.tasks[name]
        sacrifice = task.compute_sacrifice(controller.variables)
        if sacrifice > task.tolerance:
            opponents = find_opponents(controller, name)
            named = [party for party, share in opponents.items() if share >= _WORTH_NAMING]
            blamed = " and ".join(map(str, named or list(opponents)[:1]))
            remarks.append(f"{name} yields {sacrifice:.2g} to {blamed}")
    return "; ".join(remarks)
