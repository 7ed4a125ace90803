"""Write a study's report: one HTML file that needs no network."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style

from tcfm_learner.report import figures
from tcfm_learner.report.stills import Stage
from tcfm_learner.rollouts import Rollout
from tcfm_learner.study import StudyFolder, Trial, find_best
from tcfm_learner.study.folder import write_atomically
from tcfm_learner.study.records import Header
from tcfm_learner.study.wording import describe_parameters, describe_violations, name_first_trial
from wbc_controller.errors import InputError, located
from wbc_controller.model import RobotSettings, StartSettings
from wbc_controller.scenario.loading import validate
from wbc_controller.settings import Settings
from wbc_controller.simulation import SceneSettings


class _Drawn(Settings):
    """The sections that a report reads. Opening a study thus imports no class that it names."""

    robot: RobotSettings
    start: StartSettings
    scene: SceneSettings
    tasks: dict[str, dict[str, Any]]


def write_report(folder: StudyFolder, picture: Path | None = None) -> None:
    """Write `report.html` from what is on disk and, if asked, its stills as a PNG `picture`."""
    header, trials = folder.read_header(), folder.read_trials()
    if not trials:
        raise InputError("holds no finished trial yet", source=str(folder.path))
    best = find_best(trials)
    notes: list[str] = []
    first_name = name_first_trial(header.source)
    rollouts = _read_rollouts(folder, first_name, trials[0], best, notes)
    images = {}
    with matplotlib.style.context(figures.STYLE, after_reset=True):
        if len(trials) > 1:
            images["costs"] = figures.encode_png(figures.plot_costs(trials))
        if rollouts:
            images |= _draw_motions(header, rollouts, notes)
    if picture is not None:
        if "stills" not in images:
            raise InputError(" ".join(notes), source="--picture")
        try:
            picture.write_bytes(images["stills"])
        except OSError as error:
            raise InputError(f"cannot write here: {error.strerror}", source=str(picture)) from error

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"parameters": describe_parameters, "violations": describe_violations}
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        header=header,
        trials=trials,
        best=best,
        first_name=first_name,
        rollouts=rollouts,
        notes=notes,
        colours=figures.COLOURS,
        images={name: base64.b64encode(png).decode() for name, png in images.items()},
    )
    write_atomically(folder.report_path, page.encode(errors="replace"))


def _read_rollouts(
    folder: StudyFolder, first_name: str, first: Trial, best: Trial, notes: list[str]
) -> dict[str, Rollout]:
    shown = {f"{first_name.capitalize()}: {first.outcome}": first}
    if best is not first:
        shown[f"Learned, trial {best.number}: {best.outcome}"] = best
    rollouts = {}
    for title, trial in shown.items():
        rollout = folder.read_rollout(trial)
        if rollout is None:
            notes.append(f"Trial {trial.number} has no recording to show.")
        else:
            rollouts[title] = rollout
    return rollouts


def _draw_motions(
    header: Header, rollouts: dict[str, Rollout], notes: list[str]
) -> dict[str, bytes]:
    with located(source="study.json"):
        drawn = validate(_Drawn, {key: header.scenario.get(key) for key in _Drawn.model_fields})
    traces = {title: _choose_trace(drawn, rollout) for title, rollout in rollouts.items()}
    plots = {"paths": figures.plot_paths(rollouts, traces)}
    plots["torques"] = figures.plot_torques(rollouts)
    try:
        stage = Stage(drawn.robot, drawn.start, drawn.scene)
        if drawn.robot.read_description().digest != header.robot_digest:
            raise InputError("its URDF has changed since the study began.")
        plots["stills"] = figures.plot_stills(stage, rollouts, traces)
    except InputError as error:
        notes.append(f"The robot cannot be drawn: {error}")
    return {name: figures.encode_png(figure) for name, figure in plots.items()}


def _choose_trace(drawn: _Drawn, rollout: Rollout) -> figures.Trace:
    """Follow the centre of mass, unless the base is fixed and a task steers a frame."""
    for name, task in drawn.tasks.items():
        record, kind = rollout.tasks[name], task.get("type")
        if kind == "com":
            return figures.Trace("centre of mass", rollout.com, record.reference)
        if kind in ("position", "pose") and not drawn.robot.floating:
            return figures.Trace(f"task {name}", record.value[:, :3], record.reference[:, :3])
    return figures.Trace("centre of mass", rollout.com)
