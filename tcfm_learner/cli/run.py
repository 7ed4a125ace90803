"""`tcfm run`: one episode."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import give_result, say

if TYPE_CHECKING:
    from tcfm_learner.rollouts import Rollout, Summary
    from tcfm_learner.study import LearningScenario


def run(
    scenario: options.ScenarioArgument,
    assignments: options.SetOption = None,
    params: options.ParamsOption = None,
    simulator: options.SimulatorOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store the episode here, with a report.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run one episode in simulation."""
    from tcfm_learner.costs import Scorer
    from tcfm_learner.rollouts import run_episode
    from tcfm_learner.study import LearningScenario
    from wbc_controller.errors import located
    from wbc_controller.scenario.loading import find_scenario, load_as

    overrides = options.collect_overrides(params, assignments, {"simulation.simulator": simulator})
    path = find_scenario(scenario)
    loaded = load_as(LearningScenario, path, overrides)
    with located(source=path):
        scorer = Scorer(loaded.learning.costs, loaded)
        if out is None:
            rollout = run_episode(loaded)
        else:
            rollout = _run_and_store(loaded, out, path.stem, overrides)
    score, terms = scorer.score(rollout)
    result = rollout.summary.model_dump()
    result |= {"cost": score.cost, "cost_terms": terms, "feasible": score.feasible}
    give_result(result, _describe(rollout.summary, terms), as_json=as_json)


def _run_and_store(
    scenario: "LearningScenario", out: Path, name: str, overrides: dict[str, Any]
) -> "Rollout":
    """Store the episode as a study of one trial, which the other commands already read."""
    from tcfm_learner.report import write_report
    from tcfm_learner.study import Study
    from wbc_controller import WbcError
    from wbc_controller.scenario import override

    alone = {"learning.parameters": {}, "learning.budget": 1, "learning.optimizer": "bo"}
    study = Study(override(scenario, alone), out)
    with study.open(name=name, overrides=overrides):
        (trial,) = study.run_trials()
        write_report(study.folder)
    say(f"Report: {study.folder.report_path}")
    rollout = study.folder.read_rollout(trial)
    if rollout is None:
        raise WbcError(trial.reason)
    return rollout


def _describe(summary: "Summary", terms: dict[str, float]) -> str:
    from tcfm_learner.study.wording import describe_violations

    def listed(values: dict[str, float]) -> str:
        return ", ".join(f"{name} {value:.3g}" for name, value in values.items())

    first_failure = f", first {summary.first_qp_failure}" if summary.qp_failures else ""
    lines = {
        "outcome": f"{summary.outcome} at {summary.duration_s:.2f} s ({summary.reason})",
        "cost": f"{sum(terms.values()):.4g} ({listed(terms)})" if terms else "none",
        "task errors": listed(summary.task_errors),
        "broken limits": describe_violations(summary.violations),
        "QP failures": f"{summary.qp_failures}{first_failure}",
        "relaxed cycles": str(summary.qp_relaxations),
        "cycle time": "median {p50:.0f} us, 99% under {p99:.0f} us".format(**summary.cycle_us),
        "wall time": f"{summary.wall_s:.1f} s",
    }
    return "\n".join(f"{label:<14} {text}" for label, text in lines.items())
