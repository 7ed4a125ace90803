"""The policy parameters: a scenario's learned values as one flat vector."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tcfm_learner.optimizers import SearchSpace
from tcfm_learner.study.settings import LearningScenario, ParameterSettings
from wbc_controller.core import Array, InputError, located, quote
from wbc_controller.ros.parameters import declarations
from wbc_controller.scenario import build_model, override
from wbc_controller.scenario.paths import get_value

Parameters = dict[str, int | float | list[float]]
"""Learned values, by dotted path."""


class Policy:
    """Translates between a scenario's learned values and one flat vector.

    Attributes:
        space: The vector's bounds, and its value in the scenario as written.
    """

    def __init__(self, scenario: LearningScenario) -> None:
        self._scenario = scenario
        self._originals: Parameters = {}
        document = scenario.model_dump()
        for path in scenario.learning.parameters:
            with located(f"learning.parameters.{path}"):
                self._originals[path] = _get_numbers(document, path)
        self.space = make_space(scenario.learning.parameters, self._originals)
        self._check_overlap()
        self._check_bounds_are_valid()

    def to_vector(self, parameters: Parameters) -> Array:
        """Join the values into a vector."""
        return join_values(parameters, self._originals)

    def to_parameters(self, vector: Array) -> Parameters:
        """Split a vector into values. Those that were integers are rounded."""
        entries = iter(vector.tolist())
        parameters: Parameters = {}
        for path, original in self._originals.items():
            if isinstance(original, list):
                parameters[path] = [next(entries) for _ in original]
            else:
                parameters[path] = round(next(entries)) if type(original) is int else next(entries)
        return parameters

    def check_start(self) -> None:
        """Refuse an original policy that lies outside the search box."""
        for path, original in self._originals.items():
            if cause := self._describe_excess(path, original):
                raise InputError(f"its value, {cause}", key=f"learning.parameters.{path}")

    def check_shapes(self, other: Parameters) -> None:
        """Refuse another study's values unless their paths and lengths match this study's."""
        theirs = {path: np.size(value) for path, value in other.items()}
        ours = {path: np.size(value) for path, value in self._originals.items()}
        if theirs != ours:
            raise InputError(f"it learned {theirs}, and this one learns {ours} (path: length)")

    def check_inside(self, best: Parameters) -> None:
        """Refuse another study's best values, if they lie outside the search box."""
        for path, value in best.items():
            if cause := self._describe_excess(path, value):
                raise InputError(f"its best {path}, {cause}")

    def _describe_excess(self, path: str, value: float | list[float]) -> str:
        lowest = self.to_parameters(self.space.lower)[path]
        highest = self.to_parameters(self.space.upper)[path]
        is_inside = np.all(np.clip(value, lowest, highest) == value)
        return "" if is_inside else f"{value}, is outside {lowest} to {highest}"

    def _check_overlap(self) -> None:
        for path in self._originals:
            holder = path.rpartition(".")[0]
            if holder in self._originals:
                raise InputError(f"is already part of {holder}", key=f"learning.parameters.{path}")

    def _check_bounds_are_valid(self) -> None:
        """Catch a range that includes an invalid value, such as a negative gain, early."""
        for side in ("lower", "upper"):
            for path, value in self.to_parameters(getattr(self.space, side)).items():
                try:
                    override(self._scenario, {path: value})
                except InputError as error:
                    key = f"learning.parameters.{path}.{side}"
                    raise InputError(f"is not a valid value: {error}", key=key) from error


def make_space(ranges: Mapping[str, ParameterSettings], start: Parameters) -> SearchSpace:
    """Return the search space of some ranges. `start` gives the initial values and lengths."""
    bounds, logarithmic = [np.empty((2, 0))], []
    integral: list[bool] = []
    for path, settings in ranges.items():
        with located(f"learning.parameters.{path}"):
            bounds.append(_get_bounds(settings, np.size(start[path])))
        logarithmic += [settings.log] * np.size(start[path])
        integral += [type(start[path]) is int] * np.size(start[path])
    lower, upper = np.concatenate(bounds, axis=1)
    flags = np.array([logarithmic, integral], dtype=bool)
    return SearchSpace(lower, upper, join_values(start, ranges), *flags)


def join_values(parameters: Parameters, paths: Iterable[str]) -> Array:
    """Return the values at some paths as one vector."""
    return np.concatenate([[], *(np.ravel(parameters[path]) for path in paths)])


def name_entries(parameters: Parameters) -> dict[str, float]:
    """Return each scalar by its path. A list's entries are named `PATH.0`, `PATH.1` and so on."""
    entries: dict[str, float] = {}
    for path, value in parameters.items():
        if isinstance(value, list):
            entries |= {f"{path}.{index}": entry for index, entry in enumerate(value)}
        else:
            entries[path] = value
    return entries


def check_live(scenario: LearningScenario) -> None:
    """Refuse to learn over ROS a parameter that the nodes read only at startup."""
    model, policy = build_model(scenario), Policy(scenario)
    spelt_out = declarations.spell_out_joints(scenario, model)
    declared = declarations.list_declarations(spelt_out, model)
    for corner in (policy.space.lower, policy.space.upper):
        for path, value in policy.to_parameters(corner).items():
            try:
                declarations.change_live(spelt_out, {path: value}, model, declared)
            except InputError as error:
                cause = "cannot change while the nodes run, so only `tcfm learn` can learn it"
                raise InputError(cause, key=f"learning.parameters.{path}") from error


def _get_numbers(document: Mapping[str, Any], path: str) -> int | float | list[float]:
    value: int | float | list[float] = get_value(document, path)
    if value is None:
        raise InputError("has no value to start from; give it one in the scenario")
    entries = value if isinstance(value, list) and value else [value]
    if not all(type(entry) in (int, float) for entry in entries):
        raise InputError(f"must name a number or a list of numbers; it holds {quote(value)}")
    return value


def _get_bounds(settings: ParameterSettings, size: int) -> Array:
    for side, bound in (("lower", settings.lower), ("upper", settings.upper)):
        if isinstance(bound, list) and len(bound) != size:
            raise InputError(f"needs one number, or a list of {size}; got {bound}", key=side)
    lower, upper = np.broadcast_to(settings.lower, size), np.broadcast_to(settings.upper, size)
    if not np.all(lower < upper):
        raise InputError(
            f"lower ({settings.lower}) must be below upper ({settings.upper}). "
            "To learn part of a list, name its entries: PATH.0, PATH.1 and so on."
        )
    if settings.log and not np.all(lower > 0):
        raise InputError(f"must be positive with `log`; got {settings.lower}", key="lower")
    return np.array([lower, upper])
