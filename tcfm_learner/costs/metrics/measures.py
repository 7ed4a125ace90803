"""The compatibility and feasibility metrics of Lober (2017), chapters 3 and 4.

Tasks are compatible if all can be met together, and feasible if the limits let them be met.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from tcfm_learner.costs.metrics.ellipsoids import Ellipsoid, enclose, inscribe
from tcfm_learner.costs.metrics.snapshot import Snapshot
from wbc_controller import InputError
from wbc_controller.core import Array
from wbc_controller.qp import CostRows

_RANK_TOLERANCE = 1e-9


class Compatibility(NamedTuple):
    """Task compatibility metrics, which ignore the inequality constraints.

    Attributes:
        is_strict: Whether some χ meets all tasks exactly: rank E = rank [E f] (eq. 3.27).
        nuclear_ratio: κ^NR, from 0 to 1: the nuclear norm of the stacked, unweighted E over that of
            [E f] (eq. 3.44). It is 1 only if f = 0, so it also falls as the demands grow.
        constrained_nuclear_ratio: κ_A^NR: the same ratio with the equalities appended (eq. 4.13).
        costs: κ^OC: each task's weighted squared error at `optimum`. 0 is compatible.
        distances: κ^OD: the distance from `optimum` to each task's own optimum.
        ellipsoid: The minimum-volume ellipsoid around the task optima, whose volume is κ^EV. None
            unless they span the space of χ, which a robot's never do.
        ellipsoid_distance: κ^ED: the summed distance of the task optima from the ellipsoid's
            centre. NaN without an ellipsoid.
        optimum: χ*, the optimum of all tasks subject to the equalities, shape (n,).
        task_optima: χ_i*, the optimum of each task alone subject to the equalities.
    """

    is_strict: bool
    nuclear_ratio: float
    constrained_nuclear_ratio: float
    costs: dict[str, float]
    distances: dict[str, float]
    ellipsoid: Ellipsoid | None
    ellipsoid_distance: float
    optimum: Array
    task_optima: dict[str, Array]


class Feasibility(NamedTuple):
    """Task feasibility metrics. Those that need the ellipsoid are NaN if there is none.

    Attributes:
        gap: The distance between the optima with and without the inequalities: 0 if none is active,
            and infinite if they are infeasible.
        optimum: The optimum subject to all constraints, shape (n,), or None if infeasible.
        ellipsoid: The maximum-volume ellipsoid inside the inequalities, whose volume is φ^EV. None
            if their polytope is unbounded or has no interior.
        evaluation: φ^EE*: the ellipsoid's quadratic form at χ* (eq. 3.71). Up to 1 is inside, and
            so feasible. Above 1 may still be feasible, in a corner of the polytope.
        evaluations: φ^EE: the quadratic form at each task's own optimum (eq. 3.70).
        distances: φ^OD: the distance from the ellipsoid's centre to each task's own optimum.
        centre_distance: φ^ED: the distance between the centres of this ellipsoid and the
            compatibility ellipsoid.
    """

    gap: float
    optimum: Array | None
    ellipsoid: Ellipsoid | None
    evaluation: float
    evaluations: dict[str, float]
    distances: dict[str, float]
    centre_distance: float


def measure_compatibility(snapshot: Snapshot) -> Compatibility:
    """Return the compatibility metrics."""
    tasks = [snapshot.make_rows(name) for name in snapshot.tasks]
    stacked = np.vstack([np.c_[task.matrix, task.target] for task in tasks])
    constrained = np.vstack([stacked, np.column_stack(snapshot.read(snapshot.equalities))])
    tolerance = _RANK_TOLERANCE * np.linalg.norm(stacked)
    ranks = [np.linalg.matrix_rank(part, tolerance) for part in (stacked[:, :-1], stacked)]

    optimum = _solve(snapshot, tasks)
    # A task's own optimum uses unit weights.
    alone = [CostRows(t.name, t.matrix, t.target, np.ones(len(t.target))) for t in tasks]
    optima = {task.name: _solve(snapshot, [task]) for task in alone}
    ellipsoid = enclose(np.array(list(optima.values())))
    return Compatibility(
        is_strict=bool(ranks[0] == ranks[1]),
        nuclear_ratio=_compute_nuclear_ratio(stacked),
        constrained_nuclear_ratio=_compute_nuclear_ratio(constrained),
        costs={t.name: float(t.weight @ (t.matrix @ optimum - t.target) ** 2) for t in tasks},
        distances={name: math.dist(own, optimum) for name, own in optima.items()},
        ellipsoid=ellipsoid,
        ellipsoid_distance=sum(_measure_from_centre(ellipsoid, own) for own in optima.values()),
        optimum=optimum,
        task_optima=optima,
    )


def measure_feasibility(snapshot: Snapshot, *, within_equalities: bool = True) -> Feasibility:
    """Return the feasibility metrics.

    Args:
        snapshot: The tasks and constraints.
        within_equalities: Whether to inscribe the ellipsoid in the solution set of the equalities,
            which Lober (2017) does not do. A floating base needs this, as no inequality bounds its
            acceleration.
    """
    free = measure_compatibility(snapshot)
    bounded = snapshot.solve([snapshot.make_rows(name) for name in snapshot.tasks], is_bounded=True)
    matrix, bound = snapshot.read(snapshot.inequalities)
    equalities, _ = snapshot.read(snapshot.equalities if within_equalities else None)
    basis = null_space(equalities, _RANK_TOLERANCE) if len(equalities) else np.eye(snapshot.size)
    ellipsoid = inscribe(matrix @ basis, bound - matrix @ free.optimum)
    if ellipsoid is not None:
        ellipsoid = Ellipsoid(free.optimum + basis @ ellipsoid.centre, basis @ ellipsoid.axes)

    def evaluate(point: Array) -> float:
        return ellipsoid.evaluate(point) if ellipsoid else math.nan

    optima, other = free.task_optima, free.ellipsoid
    return Feasibility(
        gap=math.inf if bounded is None else math.dist(bounded, free.optimum),
        optimum=bounded,
        ellipsoid=ellipsoid,
        evaluation=evaluate(free.optimum),
        evaluations={name: evaluate(own) for name, own in optima.items()},
        distances={name: _measure_from_centre(ellipsoid, own) for name, own in optima.items()},
        centre_distance=_measure_from_centre(ellipsoid, other.centre) if other else math.nan,
    )


def _solve(snapshot: Snapshot, tasks: list[CostRows]) -> Array:
    optimum = snapshot.solve(tasks)
    if optimum is None:
        raise InputError("is too small to make the optimum unique", key="regularization")
    return optimum


def _compute_nuclear_ratio(system: Array) -> float:
    whole = np.linalg.norm(system, "nuc")
    return float(np.linalg.norm(system[:, :-1], "nuc") / whole) if whole else 1.0


def _measure_from_centre(ellipsoid: Ellipsoid | None, point: Array) -> float:
    return math.dist(ellipsoid.centre, point) if ellipsoid else math.nan
