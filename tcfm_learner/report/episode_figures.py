"""Figures that compare episodes side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from tcfm_learner.diagnosis import Diagnosis
from tcfm_learner.report.camera import Camera, spread_samples
from tcfm_learner.report.meshes import SceneMeshes
from tcfm_learner.report.reader import EpisodeView, find_main_axis
from tcfm_learner.report.style import COLOURS, WIDTH, add_legend, shorten
from tcfm_learner.rollouts import Rollout
from wbc_controller.model.contacts.zmp import compute_support_polygon
from wbc_controller.model.urdf.joints import PLACEHOLDER_EFFORT

_STILL_COUNT = 6
_STILL_PIXELS = 600
_JOINTS_NAMED = 5
_SMALLEST_ERROR = 1e-5
_COP_COLOUR = "#009e73"


def plot_stills(meshes: SceneMeshes, views: Sequence[EpisodeView]) -> Figure:
    """Draw a strip of stills for each episode, with its path so far."""
    camera = Camera(meshes, views)
    (left, bottom), (right, top) = camera.extent
    row_height = min(WIDTH / _STILL_COUNT * (top - bottom) / (right - left), 3.5) + 0.5
    figure = Figure((WIDTH, row_height * len(views)))
    for row, view in zip(figure.subfigures(len(views), squeeze=False)[:, 0], views, strict=True):
        rollout, path = view.rollout, camera.project(view.path)
        colour = COLOURS[rollout.summary.outcome]
        row.suptitle(view.title, x=0.005, ha="left", color=colour, fontsize=11, fontweight="bold")
        row.text(0.995, 0.97, f"● {shorten(view.label)}", ha="right", va="top", color=colour)
        moments = spread_samples(view, _STILL_COUNT)
        for axes, index in zip(row.subplots(1, _STILL_COUNT), moments, strict=True):
            pixels = round(_STILL_PIXELS * min((top - bottom) / (right - left), 1.0))
            image = camera.render(rollout.get_state(index), pixels)
            axes.imshow(image, origin="lower", extent=(left, right, bottom, top))
            axes.plot(*path[: index + 1, :2].T, color=colour, marker="o", markevery=[-1], ms=4)
            axes.set_title(f"{rollout.time[index]:.1f} s", y=0, pad=-10, fontsize=9)
            axes.set(xlim=(left, right), ylim=(bottom, top))
            axes.set_axis_off()
    return figure


def plot_paths(views: Sequence[EpisodeView]) -> Figure:
    """Plot each path from above, over the support polygon, and from the side."""
    figure = Figure((WIDTH, 6.0))
    grid = figure.subplots(2, len(views), sharex=True, sharey="row", squeeze=False)
    along = find_main_axis(views)
    from_above = [along, 1 - along]
    for (above, side), (title, rollout, label, path, plan) in zip(grid.T, views, strict=True):
        _draw_support(above, rollout, from_above)
        colour = COLOURS[rollout.summary.outcome]
        for axes, plane in ((above, from_above), (side, [along, 2])):
            if plan is not None:
                axes.plot(*plan[:, plane].T, "k--", linewidth=1, label="planned")
            style = {"color": colour, "marker": "o", "markevery": [-1]}
            axes.plot(*path[:, plane].T, label=shorten(label), **style)
            axes.set(ylabel=f"{'xyz'[plane[1]]} (m)", aspect="equal")
        above.set_title(title, color=colour)
        side.xaxis.set_major_locator(MaxNLocator(4))
        side.set_xlabel(f"{'xy'[along]} (m)")
    _match_views(*grid[:, 0])
    flatness = np.ptp(above.get_ylim()) / np.ptp(above.get_xlim())
    figure.set_figheight(min(1.0 + 2 * flatness * 0.7 * WIDTH / len(views), 6.0))
    if along == 1:
        grid[0, 0].invert_yaxis()  # Otherwise the top view would be mirrored.
    figure.legend(*above.get_legend_handles_labels(), loc="outside right upper")
    return figure


def plot_timelines(views: Sequence[EpisodeView]) -> Figure:
    """Plot task errors, torques and the CoP and CoM stability margins over time."""
    rollouts = [view.rollout for view in views]
    plotters = [_draw_errors, _draw_torques]
    if any(rollout.has_balance for rollout in rollouts):
        plotters.append(_draw_balance)
    figure = Figure((WIDTH, 2.1 * len(plotters) + 0.4))
    grid = figure.subplots(len(plotters), len(views), sharex=True, sharey="row", squeeze=False)
    for row, draw in zip(grid, plotters, strict=True):
        draw(row, rollouts)
    for column, view in zip(grid.T, views, strict=True):
        summary = view.rollout.summary
        column[0].set_title(view.title, color=COLOURS[summary.outcome])
        column[-1].set_xlabel("time (s)")
        for phase, start in summary.phases.items():
            for axes in column:
                axes.axvline(start, color="0.4", linestyle=":", linewidth=1)
            # Along its line, so that the names of phases that follow closely do not overlap.
            along = {"rotation": 90, "ha": "right", "va": "bottom", "size": "small"}
            foot = column[0].get_xaxis_transform()
            column[0].text(start, 0.02, shorten(phase), along, transform=foot)
    return figure


def plot_findings(diagnoses: Mapping[str, Diagnosis]) -> Figure:
    """Plot each finding as a bar over its time interval. `diagnoses` is keyed by title."""
    shown = {title: diagnosis for title, diagnosis in diagnoses.items() if diagnosis.findings}
    heights = [len(diagnosis.findings) + 0.4 for diagnosis in shown.values()]
    figure = Figure((WIDTH, 0.28 * sum(heights) + 0.35 * len(heights) + 0.5))
    grid = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)
    for axes, (title, diagnosis) in zip(grid[:, 0], shown.items(), strict=True):
        colour, findings = COLOURS[diagnosis.outcome], diagnosis.findings
        for row, finding in enumerate(findings):
            fill = colour if finding == diagnosis.cause else "0.65"
            axes.barh(row, finding.end - finding.start, 0.6, finding.start, color=fill, ec=fill)
        axes.axvline(diagnosis.duration_s, color=colour, linestyle=":", linewidth=1)
        axes.set_yticks(range(len(findings)), [shorten(finding.title, 60) for finding in findings])
        axes.set_ylim(len(findings) - 0.3, -0.7)
        axes.set_title(title, color=colour, loc="left")
    axes.set(xlabel="time (s)", xlim=(0, 1.02 * max(d.duration_s for d in shown.values()) or 1))
    return figure


def _draw_errors(row: Sequence[Axes], rollouts: Sequence[Rollout]) -> None:
    for axes, rollout in zip(row, rollouts, strict=True):
        errors = np.column_stack([record.error for record in rollout.tasks.values()])
        lines = axes.semilogy(rollout.time, errors.clip(_SMALLEST_ERROR), linewidth=1.2)
    row[0].set_ylabel("task error (its own unit)")
    row[0].yaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    add_legend(row[-1], lines, [shorten(name) for name in rollout.tasks])


def _draw_torques(row: Sequence[Axes], rollouts: Sequence[Rollout]) -> None:
    """Label the most loaded joints. Torques are relative to their limits, if any, or in N m."""
    limits, names = rollouts[0].effort_limits, rollouts[0].joint_names
    has_limits = bool(np.any(limits < PLACEHOLDER_EFFORT))
    loads = [100 * r.torques / r.effort_limits if has_limits else r.torques for r in rollouts]
    effort = sum(np.mean(load**2, axis=0) + np.max(load**2, axis=0) for load in loads)
    top = np.argsort(effort)[::-1][:_JOINTS_NAMED]
    for axes, rollout, load in zip(row, rollouts, loads, strict=True):
        axes.plot(rollout.time, load, color="0.85", linewidth=0.7)
        lines = axes.plot(rollout.time, load[:, top], linewidth=1.2)
        for limit in (-100, 100) if has_limits else ():
            axes.axhline(limit, color=COLOURS["fell"], linewidth=0.8, linestyle="--")
    row[0].set_ylabel("torque (% of its limit)" if has_limits else "torque (N m); no limits")
    labels = [shorten(names[j]) + (f" (limit {limits[j]:g})" if has_limits else "") for j in top]
    add_legend(row[-1], lines, labels)


def _draw_balance(row: Sequence[Axes], rollouts: Sequence[Rollout]) -> None:
    deepest = 1.0
    for axes, rollout in zip(row, rollouts, strict=True):
        cop = 100 * rollout.compute_margins(rollout.compute_centre_of_pressure())
        com = 100 * rollout.compute_margins(rollout.com)
        lines = axes.plot(rollout.time, cop, color=_COP_COLOUR, linewidth=1.2)
        lines += axes.plot(rollout.time, com, color="0.2", linewidth=1.2)
        axes.axhspan(-1e4, 0, color=COLOURS["fell"], alpha=0.08, linewidth=0)
        deepest = np.nanmax([deepest, *cop, *com])
    row[0].set(ylabel="inside the support (cm)", ylim=(-1.1 * deepest, 1.1 * deepest))
    add_legend(row[-1], lines, ["centre of pressure", "centre of mass"])


def _draw_support(axes: Axes, rollout: Rollout, plane: list[int]) -> None:
    # Draw the last support polygon as it was at the contact switch, before a fall could move it.
    in_use = ~np.isnan(rollout.support[:, :, 0])
    last_change = np.flatnonzero(np.r_[True, np.any(in_use[1:] != in_use[:-1], axis=1)])[-1]
    polygons = [(0, "0.92", "support at the start")]
    if last_change:
        polygons.append((last_change, "0.76", f"support from {rollout.time[last_change]:.1f} s"))
    for index, colour, label in polygons:
        if len(corners := rollout.support[index, in_use[index]][:, plane]):
            axes.fill(*compute_support_polygon(corners).T, color=colour, label=label)
    centres = rollout.compute_centre_of_pressure()
    # The CoP is meaningless once a fall has lifted the contacts.
    centres[~(rollout.compute_margins(centres) > -0.02)] = np.nan
    if np.isfinite(centres).any():
        axes.plot(*centres[:, plane].T, color=_COP_COLOUR, lw=0.9, label="centre of pressure")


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
