"""Figures of task priorities and constraint margins, with episodes side by side."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from tcfm_learner.report.reader import EpisodeView
from tcfm_learner.report.style import COLOURS, WIDTH, add_legend, shorten

_DASHES = ("-", "--", "-.", ":")
"""Line styles, because priority curves often coincide."""


def list_varied_tasks(views: Sequence[EpisodeView]) -> list[str]:
    """Return the tasks whose priority factor differs from 1 at any time."""
    names = views[0].rollout.tasks
    return [n for n in names if any((t.rollout.tasks[n].priority != 1).any() for t in views)]


def plot_priorities(views: Sequence[EpisodeView]) -> Figure:
    """Plot the priority factor (the multiplier of the weight) of each varied task over time."""
    figure, names = Figure((WIDTH, 2.5)), list_varied_tasks(views)
    (row,) = figure.subplots(1, len(views), sharex=True, sharey=True, squeeze=False)
    for axes, (title, rollout, *_) in zip(row, views, strict=True):
        for name, dashes in zip(names, cycle(_DASHES)):
            colour = f"C{list(rollout.tasks).index(name)}"  # Same colour as in the error plot.
            axes.plot(rollout.time, rollout.tasks[name].priority, dashes, color=colour)
        axes.set_title(title, color=COLOURS[rollout.summary.outcome])
        axes.set_xlabel("time (s)")
    row[0].set(ylabel="priority", ylim=(-0.05, max(1.05, row[0].get_ylim()[1])))
    add_legend(row[-1], row[-1].lines, [shorten(name) for name in names])
    return figure


def plot_margins(views: Sequence[EpisodeView]) -> Figure:
    """Plot each constraint's smallest margin over time, and name its tightest limit."""
    constraints = {name: r for view in views for name, r in view.rollout.constraints.items()}
    figure = Figure((WIDTH, 1.5 * len(constraints) + 0.7))
    grid = figure.subplots(len(constraints), len(views), sharex=True, sharey="row", squeeze=False)
    for row, (name, record) in zip(grid, constraints.items(), strict=True):
        for axes, (_, rollout, *_) in zip(row, views, strict=True):
            axes.axhline(0.0, color=COLOURS["fell"], linewidth=0.8, linestyle="--")
            if name in rollout.constraints and (tightest := rollout.summary.find_tightest(name)):
                margin = rollout.constraints[name].margin
                axes.plot(rollout.time, np.where(np.isfinite(margin), margin, np.nan), color="0.2")
                limit, least = tightest
                colour = COLOURS["fell"] if least < 0 else "0.3"
                text = f"{shorten(limit, 44)}: {least:.2g} {record.unit}"
                axes.set_title(text, loc="right", color=colour, fontsize=8)
            else:
                axes.set_title("never applied", loc="right", color="0.3", fontsize=8)
        bottom, top = row[0].get_ylim()
        bottom = min(bottom, -0.15 * top)
        for axes in row:
            axes.axhspan(bottom, 0.0, color=COLOURS["fell"], alpha=0.08, linewidth=0)
        unit = f" ({record.unit})" if record.unit else ""
        row[0].set(ylabel=shorten(name, 18) + unit, ylim=(bottom, top))
    for column, (title, rollout, *_) in zip(grid.T, views, strict=True):
        top, colour = column[0], COLOURS[rollout.summary.outcome]
        top.text(0.5, 1.25, title, transform=top.transAxes, ha="center", color=colour, size="large")
        column[-1].set_xlabel("time (s)")
    return figure
