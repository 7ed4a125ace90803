"""Run any optimiser on a function, with no robot."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tcfm_learner.costs import ABORTED, Score
from tcfm_learner.optimizers.catalog import OPTIMIZERS, SearchSettings, suggest_optimizer
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array, InputError, located, quote, validate

_HUGE = 1e100
"""Larger magnitudes count as a failed trial, like NaN. Their squares would overflow in a GP."""


class Minimum(NamedTuple):
    """The best point found: the feasible one of lowest cost, or else the least violating one.

    Attributes:
        parameters: The point, shape (dimension,).
        cost: The objective's value there.
        feasible: Whether every constraint is satisfied there.
        constraints: The constraint values there, shape (constraints,).
        evaluations: Number of function evaluations.
        optimizer: Name of the method.
    """

    parameters: Array
    cost: float
    feasible: bool
    constraints: Array
    evaluations: int
    optimizer: str


def minimize(
    function: Callable[[Array], Any],
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike,
    optimizer: str | Mapping[str, Any] | None = None,
    budget: int = 1000,
    seed: int = 0,
) -> Minimum:
    """Minimise a black-box function subject to box bounds and constraints g(x) ≤ 0.

    Args:
        function: Takes a point, shape (dimension,). It returns a cost, or a cost and a list of
            constraint values, which are met if they are 0 or less. Where any of those is NaN
            or beyond ±1e100, the point counts as a failed trial.
        lower: Lower bounds: one for each parameter, or one for all. They must be finite.
        upper: Upper bounds, in the same form.
        start: The first point. It need not be feasible.
        optimizer: A name, or a mapping with its `type` and options. Default: by the dimension, the
            budget and whether there are constraints.
        budget: Maximum number of function evaluations.
        seed: The same seed gives the same calls.

    Raises:
        InputError: If an argument or a return value is invalid, or no value was ever finite.
    """
    space = _make_space(lower, upper, start)
    given = {"budget": _to_int(budget), "seed": _to_int(seed)}
    given["optimizer"] = dict(optimizer) if isinstance(optimizer, Mapping) else optimizer
    settings = validate(SearchSettings, given)

    point, objective = space.start, _Objective(function)
    score = objective.evaluate(point)
    method = settings.optimizer or OPTIMIZERS.parse(
        suggest_optimizer(space.dimension, budget, has_constraints=objective.count != 0)
    )
    search = OPTIMIZERS.create(method, space, settings.seed)
    search.tell(point, score)
    while (remaining := budget - objective.calls) and (batch := search.ask()):
        for point in batch[:remaining]:
            search.tell(point, objective.evaluate(point))

    if objective.best is None:
        raise InputError(f"gave no finite answer in {objective.calls} calls", key="function")
    point, score = objective.best
    assert score.cost is not None
    values = np.array(list(score.excesses.values()))
    return Minimum(point, score.cost, score.feasible, values, objective.calls, method.type)


class _Objective:
    """Converts a function's return values to scores, and keeps the best."""

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self._function = function
        self.calls = 0
        self.count: int | None = None  # Number of constraints.
        self.best: tuple[Array, Score] | None = None

    def evaluate(self, point: Array) -> Score:
        self.calls += 1
        cost, values = _read_answer(self._function(point.copy()))
        if not all(abs(value) < _HUGE for value in [cost, *values]):
            self.count = self.count if self.count is not None else len(values) or None
            return ABORTED
        if self.count not in (None, len(values)):
            cause = f"gave {self.count} constraint values before, and now {len(values)}"
            raise InputError(cause, key="function")
        self.count = len(values)
        excesses = {str(index): value for index, value in enumerate(values)}
        score = Score("success", cost, max(values, default=0.0) <= 0, 0.0, excesses)
        if self.best is None or score.rank < self.best[1].rank:
            self.best = point.copy(), score
        return score


def _read_answer(answer: Any) -> tuple[float, list[float]]:
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    cost, values = answer if is_pair else (answer, [])
    is_list = np.iterable(values) and not isinstance(values, Mapping)  # Its keys would be read.
    entries = [np.asarray(entry) for entry in [cost, *(values if is_list else [values])]]
    if not all(entry.size == 1 and entry.dtype.kind in "fiu" for entry in entries):
        cause = f"should return a cost, or a cost and a list of numbers; got {quote(answer)}"
        raise InputError(cause, key="function")
    first, *rest = (float(entry.item()) for entry in entries)
    return first, rest


def _to_int(value: Any) -> Any:
    """Convert a NumPy integer to `int`, which strict validation requires."""
    is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    return int(value) if is_integer else value


def _make_space(lower: ArrayLike, upper: ArrayLike, start: ArrayLike) -> SearchSpace:
    with located("start"):
        point = _read_vector(start)
    bounds = []
    for key, given in (("lower", lower), ("upper", upper)):
        with located(key):
            bound = _read_vector(given)
            if len(bound) not in (1, len(point)):
                raise InputError(f"needs 1 number or {len(point)}, like start; got {len(bound)}")
        bounds.append(np.broadcast_to(bound, point.shape).copy())
    for index, (low, high, value) in enumerate(zip(*bounds, point, strict=True)):
        if not low < high:
            raise InputError(f"must be below upper ({high:g}); got {low:g}", key=f"lower.{index}")
        if not low <= value <= high:
            cause = f"must be from {low:g} to {high:g}; got {value:g}"
            raise InputError(cause, key=f"start.{index}")
    return SearchSpace(bounds[0], bounds[1], point, np.zeros(len(point), dtype=bool))


def _read_vector(given: ArrayLike) -> Array:
    try:
        vector = np.atleast_1d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or not vector.size or not np.isfinite(vector).all():
        raise InputError(f"should be a list of finite numbers; got {quote(given)}")
    return vector
