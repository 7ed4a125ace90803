"""`tcfm learn`: run a study."""

import shlex
import signal
import sys
from contextlib import AbstractContextManager, ExitStack, nullcontext, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from tcfm_learner.cli import options
from tcfm_learner.cli.output import console, print_result, say, warn, warn_about_scenario
from tcfm_learner.core.interrupts import interrupt, raise_if_interrupted
from tcfm_learner.ros.graph import INTERRUPTED

if TYPE_CHECKING:
    from tcfm_learner.rollouts import Runner
    from tcfm_learner.study import Study

_STYLES = {"success": "green", "fell": "red", "aborted": "magenta"}


def command(
    scenario: options.ScenarioArgument,
    optimizer: options.OptimizerOption = None,
    budget: options.BudgetOption = None,
    seed: options.SeedOption = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Run this many episodes at once.")
    ] = None,
    ray: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Ray cluster: HOST:PORT, auto or local.")
    ] = None,
    assignments: options.SetOption = None,
    params: options.ParamsOption = None,
    simulator: options.SimulatorOption = None,
    window: options.WindowOption = False,
    robust: options.RobustOption = None,
    bootstrap: options.BootstrapOption = None,
    out: options.OutOption = None,
    resume: options.ResumeOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Optimize a scenario's learned parameters over a series of trials."""
    from tcfm_learner.core.saving import DiskError
    from tcfm_learner.report.page import Report
    from tcfm_learner.rollouts import RunnerError
    from tcfm_learner.study.messages import describe_study_start, describe_trial
    from wbc_controller.scenario import find_scenario

    path = find_scenario(scenario)
    for_study = {"budget": budget, "seed": seed, "robust": robust, "bootstrap": bootstrap}
    flags = {"simulator": simulator, "window": window, **for_study}
    overrides = options.collect_overrides(params, assignments, **flags)
    command_line = ["learn", scenario]
    for option, value in (("--workers", workers), ("--ray", ray)):
        command_line += [] if value is None else [option, str(value)]
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # Ray prints its warnings there.
        study, overrides = plan_study(path, overrides, optimizer, out, resume=resume)
        warn_about_scenario(study.scenario)
        runner = stack.enter_context(_open_runner(workers, ray))
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        try:
            with (
                study.open(resume=resume, runner=runner, name=path.stem, overrides=overrides),
                Report(study.folder).keep_current() as report,
            ):
                say(f"{describe_study_start(study)}\nFollow it in {study.folder.report_path}")
                total, done = study.scenario.learning.budget, len(study.trials)
                columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
                with Progress(*columns, console=console, transient=True) as progress:
                    for trial in progress.track(study.run_trials(), total, completed=done):
                        say(describe_trial(trial, study), _STYLES.get(trial.verdict, "yellow"))
                        report.update(trial)
                        raise_if_interrupted()
        except KeyboardInterrupt:
            print_resume_command(study, command_line)
            raise typer.Exit(INTERRUPTED) from None
        except (RunnerError, DiskError):
            print_resume_command(study, command_line)
            raise
    print_study(study, scenario, as_json=as_json)


def plan_study(
    path: Path,
    overrides: dict[str, Any],
    optimizer: str | None,
    out: Path | None,
    *,
    resume: bool = False,
    on_hardware: bool = False,
) -> tuple["Study", dict[str, Any]]:
    """Return a validated study and all its scenario overrides. Nothing is written yet."""
    from tcfm_learner.study import Study, StudyFolder
    from tcfm_learner.study.request import choose_folder, load_to_begin, load_to_resume
    from wbc_controller.scenario import written_in

    folder = StudyFolder(out or choose_folder(path, resume=resume))
    if resume and folder.holds_study():
        loaded, overrides = load_to_resume(path, overrides, optimizer, folder)
    else:
        if resume:
            warn([f"{folder.path} holds no study to resume, so a new one begins"])
        loaded, overrides = load_to_begin(path, overrides, optimizer)
    with written_in(path, overrides):
        study = Study(loaded, folder.path, on_hardware=on_hardware)
    return study, overrides | study.chosen


def print_study(study: "Study", scenario: str, *, as_json: bool) -> None:
    """Print the result of a finished study."""
    from tcfm_learner.study.messages import describe_failure, describe_study, list_touch_warnings

    result = {
        "trials": [trial.model_dump() for trial in study.trials],
        "best": study.best.model_dump(),
        "parameters": study.scenario.learning.model_dump()["parameters"],
        "optimizer": study.folder.read_header().scenario["learning"]["optimizer"]["type"],
        "folder": str(study.folder.path),
    }
    text = describe_study(study)
    if study.folder.best_path.exists():
        scenario = str(study.folder.header_path) if study.needs_stored_scenario else scenario
        command = ["tcfm", "run", scenario, "--params", str(study.folder.best_path)]
        text += f"\n{'Run' if study.best.feasible else 'Simulate'} it: {shlex.join(command)}"
    print_result(result, text, as_json=as_json)
    warn(f"in the best trial, {warning}" for warning in list_touch_warnings(study.best))
    if failure := describe_failure(study.best):
        advice = "If the report shows that some came near, try a larger --budget or wider ranges."
        say(f"warning: {failure} {advice}", "yellow" if study.best.feasible else "red")


def print_resume_command(study: "Study", arguments: list[str]) -> None:
    """Print the command that resumes an unfinished study, if the study has begun."""
    if not study.folder.holds_study():
        return
    command = shlex.join(["tcfm", *arguments, "--out", str(study.folder.path), "--resume"])
    say(f"Stopped after {len(study.trials)} trials. To go on: {command}")


def _open_runner(workers: int | None, ray: str | None) -> AbstractContextManager["Runner"]:
    from tcfm_learner.rollouts import ProcessPool, RayCluster, run_episode

    if ray is not None:
        return RayCluster(ray, workers)
    if workers is None or workers == 1:
        return nullcontext(run_episode)
    return ProcessPool(workers)
