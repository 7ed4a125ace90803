"""Figures of a whole study."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate, combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from tcfm_learner.optimizers import SearchSpace
from tcfm_learner.report.landscape import Landscape, Surface
from tcfm_learner.report.style import COLOURS, MARKERS, WIDTH, shorten
from tcfm_learner.study import Trial, find_best
from tcfm_learner.study.policy import name_entries
from wbc_controller.core import Array

_TERM_COLOURS = ["#b9cfe0", "#e6d3a3", "#b7dcc3", "#d9c2e0", "#e8bfb4", "#d0d0d0"]
_MAX_LINEAR_RATIO = 20
_GRID = 32
_FEW_TRIALS, _SMALLEST_MARK = 60, 9.0
_PARAMETERS_MAPPED = 3


def plot_costs(trials: Sequence[Trial]) -> Figure:
    """Plot each trial's cost, split by term and marked by its outcome."""
    figure = Figure((WIDTH, 3.2))
    axes = figure.subplots()
    edges, bottom = np.arange(len(trials) + 1) + 0.5, np.zeros(len(trials))
    for number, name in enumerate(dict.fromkeys(n for trial in trials for n in trial.cost_terms)):
        top = bottom + [split_cost(trial).get(name, 0.0) for trial in trials]
        colour = _TERM_COLOURS[number % len(_TERM_COLOURS)]
        axes.stairs(top, edges, baseline=bottom, fill=True, color=colour, label=shorten(name))
        bottom = top
    highest = max((trial.cost for trial in trials if trial.cost), default=1.0)
    area = _choose_mark_area(45, len(trials))
    for verdict in sorted({trial.verdict for trial in trials}):
        group = [trial for trial in trials if trial.verdict == verdict]
        outcome, numbers = group[0].outcome, [trial.number for trial in group]
        costs = [1.1 * highest if trial.cost is None else trial.cost for trial in group]
        fill = COLOURS[outcome] if verdict == outcome else "none"
        style: dict[str, Any] = {"edgecolor": COLOURS[outcome], "facecolor": fill, "zorder": 3}
        axes.scatter(numbers, costs, area, marker=MARKERS[outcome], label=verdict, lw=0.7, **style)
    leaders = accumulate(trials, lambda best, trial: find_best([best, trial]))
    lowest = np.array([t.cost if t.score.acceptable else None for t in leaders], dtype=float)
    axes.step(range(1, len(trials) + 1), lowest, "k", where="post", label="best so far", zorder=4)
    axes.axhline(1.0, color="0.6", linestyle=":")
    axes.set(xlabel="trial", ylabel="cost (original = 1)", ylim=(0, 1.2 * highest))
    cheapest = min((trial.cost for trial in trials if trial.cost), default=1.0)
    if highest > _MAX_LINEAR_RATIO * cheapest:
        axes.set(ylim=(cheapest / 10, 2 * highest), yscale="log")
        axes.yaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside right upper")
    return figure


def _choose_mark_area(usual: float, count: int) -> float:
    """Return a marker area (pt²) that shrinks with the number of trials, to limit overlap."""
    return max(usual * min(_FEW_TRIALS / count, 1.0), _SMALLEST_MARK)


def split_cost(trial: Trial) -> dict[str, float]:
    """Return the terms of a trial's cost, scaled so that they add up to it."""
    total = sum(trial.cost_terms.values()) or 1.0
    return {name: (trial.cost or 0.0) * term / total for name, term in trial.cost_terms.items()}


def plot_maps(landscape: Landscape, space: SearchSpace) -> Figure:
    """Plot each surface over the most important parameters, the rest fixed at the best trial."""
    maps = landscape.maps
    ranked = np.argsort(-sum(surface.importance for surface in maps), kind="stable")
    planes = list(combinations(sorted(ranked[:_PARAMETERS_MAPPED]), min(space.dimension, 2)))
    figure = Figure((WIDTH, 3.1 * len(maps)))
    grid = figure.subplots(len(maps), len(planes), squeeze=False)
    slicer = _Slicer(landscape, space)
    for row, surface in zip(grid, maps, strict=True):
        slices = [slicer.evaluate(surface, plane) for plane in planes]
        is_cost = surface is landscape.cost
        scale = Normalize(np.min(slices), np.max(slices)) if is_cost else Normalize(0.0, 1.0)
        for axes, plane, values in zip(row, planes, slices, strict=True):
            ticks = slicer.label(axes, plane)
            if len(plane) == 1:
                axes.plot(*ticks, values, color="0.3")
                axes.set_ylabel(surface.name)
                costs = [t.cost if t.outcome == "success" else None for t in landscape.trials]
                slicer.mark(axes, plane, np.array(costs if is_cost else landscape.failed, float))
                continue
            palette = "YlGnBu" if is_cost else "OrRd"
            levels = np.linspace(scale.vmin or 0.0, scale.vmax or 1.0, 11)
            shading = axes.contourf(*ticks, values, levels, cmap=palette, alpha=0.75)
            slicer.mark(axes, plane)
        if space.dimension > 1:
            figure.colorbar(shading, ax=row, label=surface.name, format="%.3g")
    figure.legend(*grid[-1, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


class _Slicer:
    """Slices of the search space through the best trial, along one or two parameters."""

    def __init__(self, landscape: Landscape, space: SearchSpace) -> None:
        self._trials, self._space = landscape.trials, space
        self._best = self._trials.index(find_best(self._trials))
        self._centre = landscape.points[self._best]
        self._values = np.array([[*name_entries(t.parameters).values()] for t in self._trials])
        self._steps = np.linspace(0.0, 1.0, _GRID)

    def evaluate(self, surface: Surface, plane: Sequence[int]) -> Array:
        grids = np.meshgrid(*len(plane) * [self._steps])
        points = np.tile(self._centre, (grids[0].size, 1))
        points[:, plane] = np.column_stack([grid.ravel() for grid in grids])
        return surface.predict(points).reshape(grids[0].shape)

    def label(self, axes: Axes, plane: Sequence[int]) -> list[Array]:
        """Name and scale the axes, and return the values along each."""
        space, names = self._space, list(name_entries(self._trials[0].parameters))
        sides = ((axes.xaxis, axes.set_xscale), (axes.yaxis, axes.set_yscale))
        for (axis, set_scale), parameter in zip(sides, plane, strict=False):
            axis.set_label_text(shorten(names[parameter].removeprefix("tasks.")), fontsize=8)
            if space.logarithmic[parameter]:
                set_scale("log")
                axis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
        along = np.array([space.from_unit(np.full(space.dimension, s)) for s in self._steps])
        return [along[:, parameter] for parameter in plane]

    def mark(self, axes: Axes, plane: Sequence[int], heights: Array | None = None) -> None:
        """Scatter the trials, projected onto the slice."""
        x = self._values[:, plane[0]]
        y = self._values[:, plane[1]] if heights is None else heights
        area = _choose_mark_area(36, len(x))
        scatter = partial(axes.scatter, edgecolors="white", linewidths=0.6, clip_on=False, zorder=3)
        for outcome, marker in MARKERS.items():
            if (group := np.array([trial.outcome == outcome for trial in self._trials])).any():
                scatter(x[group], y[group], area, COLOURS[outcome], marker=marker, label=outcome)
        scatter(x[self._best], y[self._best], 170, "k", marker="*", label="best")
