"""`tcfm learn`: a study."""

import glob
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from tcfm_learner.cli import options
from tcfm_learner.cli.output import console, give_result, say

if TYPE_CHECKING:
    from tcfm_learner.study import Study, Trial

_DEFAULT_PARENT = Path("studies")
_INTERRUPTED = 130
_STYLES = {"success": "green", "timeout": "yellow", "fell": "red", "aborted": "magenta"}


def learn(
    scenario: options.ScenarioArgument,
    optimizer: Annotated[str | None, typer.Option(metavar="NAME", help="bo, lcb or cmaes.")] = None,
    budget: Annotated[
        int | None, typer.Option(metavar="N", help="Number of trials, the original included.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="The same seed gives the same trials.")
    ] = None,
    assignments: options.SetOption = None,
    params: options.ParamsOption = None,
    simulator: options.SimulatorOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Study folder. Default: a new one in studies/."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the study in --out, or the latest one.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Improve a scenario's learned values over a series of trials."""
    from tcfm_learner.report import write_report
    from tcfm_learner.study import LearningScenario, Study, StudyFolder
    from wbc_controller.errors import located
    from wbc_controller.scenario.loading import find_scenario, load_as

    path = find_scenario(scenario)
    folder = StudyFolder(out or _choose_folder(path.stem, resume=resume))
    given = {"learning.budget": budget, "learning.seed": seed, "simulation.simulator": simulator}
    overrides = options.collect_overrides(params, assignments, given)
    if optimizer is not None:
        # The file's options are kept for its own optimiser only, and --set applies on top.
        written = load_as(LearningScenario, path, {}).learning.optimizer
        chosen = written.model_dump() if written.type == optimizer else {"type": optimizer}
        overrides = {"learning.optimizer": chosen} | overrides
    if resume and folder.holds_study():
        overrides = folder.read_header().overrides | overrides
    elif resume:
        say(f"warning: {folder.path} holds no study to resume, so a new one begins", "yellow")
    loaded = load_as(LearningScenario, path, overrides)

    with located(source=path):
        study = Study(loaded, folder.path)
    with study.open(resume=resume, name=path.stem, overrides=overrides):
        try:
            _run_with_progress(study)
        except KeyboardInterrupt:
            command = shlex.join(["tcfm", "learn", scenario, "--out", str(folder.path), "--resume"])
            say(f"Stopped after {len(study.trials)} trials. To go on: {command}")
            raise typer.Exit(_INTERRUPTED) from None
        write_report(folder)
    result = {
        "trials": [trial.model_dump() for trial in study.trials],
        "best": study.best.model_dump(),
        "folder": str(folder.path),
    }
    give_result(result, _describe_study(study, scenario), as_json=as_json)


def _choose_folder(name: str, *, resume: bool) -> Path:
    """Return the scenario's latest folder to resume, or else the next free one."""
    earlier = _DEFAULT_PARENT.glob(f"{glob.escape(name)}-*")
    suffixes = [path.name.removeprefix(f"{name}-") for path in earlier]
    latest = max((int(suffix) for suffix in suffixes if suffix.isdecimal()), default=0)
    return _DEFAULT_PARENT / f"{name}-{latest if resume and latest else latest + 1}"


def _run_with_progress(study: "Study") -> None:
    learning, done = study.scenario.learning, len(study.trials)
    resumed = f", resuming after trial {done}" if done else ""
    say(f"Learning {', '.join(learning.parameters)} with {learning.optimizer.type}{resumed}")
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True) as progress:
        for trial in progress.track(study.run_trials(), learning.budget, completed=done):
            say(_describe_trial(trial, is_best=trial is study.best), _STYLES[trial.outcome])


def _describe_trial(trial: "Trial", *, is_best: bool) -> str:
    from tcfm_learner.study.wording import describe_parameters, describe_violations

    cost = "-" if trial.cost is None else f"{trial.cost:.3f}"
    remarks = []
    if trial.number == 1:
        remarks.append("original")
    if trial.outcome == "aborted":
        remarks.append(trial.reason)
    elif trial.violations and trial.outcome != "fell":
        remarks.append(f"broke {describe_violations(trial.violations)}")
    elif trial.qp_failures and trial.outcome != "fell":
        remarks.append(f"{trial.qp_failures} QP failures")
    elif is_best and trial.outcome == "success":
        remarks.append("best so far")
    values = describe_parameters(trial.parameters)
    line = f"trial {trial.number:>3}  {trial.outcome:<7}  cost {cost:>6}  {values:<28}"
    return f"{line}  {', '.join(remarks)}".rstrip()


def _describe_study(study: "Study", scenario: str) -> str:
    from tcfm_learner.study.wording import describe_parameters

    best, folder = study.best, study.folder
    cost = "" if best.cost is None else f", cost {best.cost:.3f} (the original is 1)"
    lines = [f"Best: trial {best.number} of {len(study.trials)}, {best.outcome}{cost}"]
    lines += [f"  {p} = {describe_parameters({p: value})}" for p, value in best.parameters.items()]
    if not best.score.acceptable:
        lines.append(
            "No trial succeeded within every limit. The report says how each one ended; "
            "if some came near, try a larger --budget or wider ranges."
        )
    lines.append(f"Report: {folder.report_path}")
    if folder.best_path.exists():
        command = ["tcfm", "run", scenario, "--params", str(folder.best_path)]
        lines.append(f"Run it: {shlex.join(command)}")
    return "\n".join(lines)
