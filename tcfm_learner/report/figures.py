"""The report's figures. Each comparison takes its rollouts by the title to show them under."""

import io
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tcfm_learner.report.stills import Stage, project
from tcfm_learner.rollouts import Rollout
from tcfm_learner.study import Trial, find_best
from wbc_controller.arrays import Array
from wbc_controller.constraints.contacts.support import compute_outline

STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,  # A joint may have a $ in its name.
}
COLOURS = {"success": "#0072b2", "timeout": "#b07800", "fell": "#d5400b", "aborted": "#666666"}
_MARKERS = {"success": "o", "timeout": "s", "fell": "X", "aborted": "v"}
_WIDTH = 10.0
_STILL_COUNT = 6
_JOINTS_NAMED = 6


class Trace(NamedTuple):
    """The point that the figures follow: its name, and its paths in the world, m, shape (n, 3)."""

    label: str
    measured: Array
    planned: Array | None = None


def encode_png(figure: Figure) -> bytes:
    """Return a figure as the content of a PNG file."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=150)
    return file.getvalue()


def plot_costs(trials: Sequence[Trial]) -> Figure:
    """Plot each trial's cost, marked by its outcome."""
    figure = Figure((_WIDTH, 3.0))
    axes = figure.subplots()
    highest = max((trial.cost for trial in trials if trial.cost), default=1.0)
    for outcome, marker in _MARKERS.items():
        group = [trial for trial in trials if trial.outcome == outcome]
        if group:
            numbers = [trial.number for trial in group]
            costs = [1.1 * highest if trial.cost is None else trial.cost for trial in group]
            axes.scatter(
                numbers, costs, 45, COLOURS[outcome], marker=marker, label=outcome, zorder=3
            )
    leaders = accumulate(trials, lambda best, trial: find_best([best, trial]))
    lowest = np.array([t.cost if t.outcome == "success" else None for t in leaders], dtype=float)
    axes.step(range(1, len(trials) + 1), lowest, "0.4", where="post", label="best success so far")
    axes.axhline(1.0, color="0.8", linestyle=":", zorder=0)
    axes.set(xlabel="trial", ylabel="cost (original = 1)", ylim=(0, 1.2 * highest))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside right upper")
    return figure


def plot_stills(
    stage: Stage, rollouts: Mapping[str, Rollout], traces: Mapping[str, Trace]
) -> Figure:
    """Draw a strip of stills for each rollout, with its trace so far."""
    moments = {
        title: np.linspace(0, len(rollout.time) - 1, _STILL_COUNT).round().astype(int)
        for title, rollout in rollouts.items()
    }
    poses = [rollouts[title].configuration[i] for title in rollouts for i in moments[title]]
    extent = stage.compute_extent(poses)
    width, height = extent[1] - extent[0]
    row_height = min(_WIDTH / _STILL_COUNT * height / width, 3.5) + 0.5
    figure = Figure((_WIDTH, row_height * len(rollouts)))
    rows = figure.subfigures(len(rollouts), squeeze=False)[:, 0]
    for row, (title, rollout) in zip(rows, rollouts.items(), strict=True):
        colour, path = COLOURS[rollout.summary.outcome], project(traces[title].measured)
        row.suptitle(title, x=0.005, ha="left", color=colour, fontsize=11, fontweight="bold")
        row.text(0.995, 0.97, f"● {traces[title].label}", ha="right", va="top", color=colour)
        for axes, index in zip(row.subplots(1, _STILL_COUNT), moments[title], strict=True):
            stage.draw(axes, rollout.configuration[index], extent)
            axes.plot(*path[: index + 1, :2].T, color=colour, marker="o", markevery=[-1], ms=4)
            axes.set_title(f"{rollout.time[index]:.1f} s", y=0, pad=-10, fontsize=9)
    return figure


def plot_paths(rollouts: Mapping[str, Rollout], traces: Mapping[str, Trace]) -> Figure:
    """Plot each trace from above, over the support polygon, and from the side."""
    figure = Figure((_WIDTH, 6.0))
    grid = figure.subplots(2, len(rollouts), sharex=True, sharey="row", squeeze=False)
    for (above, side), (title, rollout) in zip(grid.T, rollouts.items(), strict=True):
        # Take the later polygon from when its contacts were chosen, before a fall can move them.
        in_use = ~np.isnan(rollout.support[:, :, 0])
        last_change = np.flatnonzero(np.r_[True, np.any(in_use[1:] != in_use[:-1], axis=1)])[-1]
        _fill_hull(above, rollout.support[0], "0.92", "support at the start")
        if last_change:
            label = f"support from {rollout.time[last_change]:.1f} s"
            _fill_hull(above, rollout.support[last_change], "0.76", label)
        colour = COLOURS[rollout.summary.outcome]
        label, measured, planned = traces[title]
        for axes, vertical in ((above, 1), (side, 2)):
            if planned is not None:
                axes.plot(*planned[:, [0, vertical]].T, "k--", linewidth=1, label="planned")
            path = measured[:, [0, vertical]].T
            axes.plot(*path, color=colour, marker="o", markevery=[-1], label=label)
            axes.set(ylabel=f"{'xyz'[vertical]} (m)", aspect="equal")
        above.set_title(title, color=colour)
        side.set_xlabel("x (m)")
    _match_views(*grid[:, 0])
    figure.legend(*above.get_legend_handles_labels(), loc="outside right upper")
    return figure


def plot_torques(rollouts: Mapping[str, Rollout]) -> Figure:
    """Plot every joint's torque, naming those that work hardest."""
    figure = Figure((_WIDTH, 3.2))
    row = figure.subplots(1, len(rollouts), sharex=True, sharey=True, squeeze=False)[0]
    effort = sum(np.mean(rollout.torques**2, axis=0) for rollout in rollouts.values())
    hardest = np.argsort(effort)[::-1][:_JOINTS_NAMED]
    for axes, (title, rollout) in zip(row, rollouts.items(), strict=True):
        axes.plot(rollout.time, rollout.torques, color="0.82", linewidth=0.7)
        lines = axes.plot(rollout.time, rollout.torques[:, hardest], linewidth=1.2)
        for phase, start in rollout.summary.phases.items():
            axes.axvline(start, color="0.4", linestyle=":", linewidth=1)
            axes.text(
                start, 1, f"{phase} ", transform=axes.get_xaxis_transform(), ha="right", va="top"
            )
        axes.set_title(title, color=COLOURS[rollout.summary.outcome])
        axes.set_xlabel("time (s)")
    row[0].set_ylabel("torque (N m)")
    labels = [f"{rollout.joint_names[j]} (limit {rollout.effort_limits[j]:g})" for j in hardest]
    figure.legend(lines, labels, loc="outside right upper")
    return figure


def _match_views(above: Axes, side: Axes) -> None:
    """Give both views one size, at least square, so that they share the scale of x."""
    height = max(np.ptp(above.get_ylim()), np.ptp(side.get_ylim()))
    above.set_xlim(_widen(above.get_xlim(), height))
    for axes in (above, side):
        axes.set_ylim(_widen(axes.get_ylim(), height))


def _widen(limits: tuple[float, float], least_span: float) -> tuple[float, float]:
    low, high = limits
    padding = max(least_span - (high - low), 0.0) / 2
    return low - padding, high + padding


def _fill_hull(axes: Axes, corners: Array, colour: str, label: str) -> None:
    points = compute_outline(corners[~np.isnan(corners[:, 0])])[:, :2]
    if len(points):
        axes.fill(*points.T, color=colour, label=label)
