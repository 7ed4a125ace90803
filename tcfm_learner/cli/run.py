"""`tcfm run`: one episode."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import format_fields, print_result, say, warn, warn_about_scenario
from tcfm_learner.cli.viewing import show_live

if TYPE_CHECKING:
    from tcfm_learner.rollouts import Rollout
    from tcfm_learner.study import LearningScenario, Study


def command(
    scenario: options.ScenarioArgument,
    assignments: options.SetOption = None,
    params: options.ParamsOption = None,
    simulator: options.SimulatorOption = None,
    window: options.WindowOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store the episode here, with a report.")
    ] = None,
    view: Annotated[bool, typer.Option("--view", help="Show it live, in a browser.")] = False,
    port: options.PortOption = options.DEFAULT_PORT,
    as_json: options.JsonOption = False,
) -> None:
    """Run one episode in simulation."""
    from tcfm_learner.rollouts import Runner, run_episode
    from tcfm_learner.study import LearningScenario, Study
    from tcfm_learner.study.request import ONE_EPISODE
    from wbc_controller.scenario import find_scenario, written_in
    from wbc_controller.scenario.loading import load_as

    overrides = options.collect_overrides(params, assignments, simulator=simulator, window=window)
    path = find_scenario(scenario)
    loaded = load_as(LearningScenario, path, overrides | (ONE_EPISODE if out else {}))
    with written_in(path, overrides), ExitStack() as stack:
        warn_about_scenario(loaded)
        study = None if out is None else Study(loaded, out)
        runner: Runner = run_episode
        if view:
            runner = stack.enter_context(show_live(loaded, path.stem, port))
        if study is None:
            _print_episode(loaded, runner(loaded), as_json=as_json)
            return
        from tcfm_learner.report.page import Report

        with study.open(runner=runner, name=path.stem, overrides=overrides):
            list(study.run_trials())
            Report(study.folder).write()
        say(f"Report: {study.folder.report_path}")
        print_stored_episode(study, as_json=as_json)


def print_stored_episode(study: "Study", *, as_json: bool) -> None:
    """Print the result of a study of one episode."""
    from wbc_controller import WbcError

    (trial,) = study.trials
    rollout = study.folder.read_rollout(trial)
    if rollout is None:
        raise WbcError(trial.reason)
    _print_episode(study.scenario, rollout, as_json=as_json)


def _print_episode(scenario: "LearningScenario", rollout: "Rollout", *, as_json: bool) -> None:
    from tcfm_learner.costs import score_episode
    from tcfm_learner.rollouts.oscillation import describe_oscillations
    from tcfm_learner.study.messages import (
        describe_touches,
        describe_violations,
        list_touch_warnings,
    )

    def listed(values: dict[str, float]) -> str:
        return ", ".join(f"{name} {value:.3g}" for name, value in values.items())

    rollout, score, terms = score_episode(scenario, rollout)
    summary = rollout.summary
    tightest = {name: summary.find_tightest(name) for name in rollout.constraints}
    margins = [listed(dict([t])) if t else f"{name} never applied" for name, t in tightest.items()]
    unstable, clearance = summary.oscillations, summary.self_clearance_m
    first_failure = f", first {summary.first_qp_failure}" if summary.qp_failures else ""
    flaw = ", but infeasible" if score.has_lasted and not score.feasible else ""
    fields = {
        "outcome": f"{summary.outcome} at {summary.duration_s:.2f} s ({summary.reason}){flaw}",
        "cost": f"{sum(terms.values()):.4g} ({listed(terms)})" if terms else "none",
        "task errors": listed(summary.task_errors),
        "broken limits": describe_violations(summary.violations),
        "touches": describe_touches(summary.touches),
        "self clearance": "" if clearance is None else f"{1000 * clearance:.1f} mm at the least",
        "oscillation": f"lasts to the end, in {describe_oscillations(unstable)}"
        if unstable
        else "",
        "least margins": ", ".join(margins),
        "QP failures": f"{summary.qp_failures}{first_failure}",
        "relaxed cycles": str(summary.qp_relaxations),
        "cycle time": "median {p50:.0f} us, 99% under {p99:.0f} us".format(**summary.cycle_us),
        "wall time": f"{summary.wall_s:.1f} s",
    }
    result = summary.model_dump()
    result |= {"cost": score.cost, "cost_terms": terms, "feasible": score.feasible}
    warn(list_touch_warnings(summary))
    print_result(result, format_fields(fields), as_json=as_json)
