"""Messages about studies and trials, for the terminal and the report."""

from collections.abc import Mapping, Sequence

from tcfm_learner.costs import score_episode
from tcfm_learner.rollouts import run_episode
from tcfm_learner.rollouts.rollout import Summary
from tcfm_learner.rollouts.touches import select_collision_limits, select_notable
from tcfm_learner.study.loop import IN_MUJOCO, Study
from tcfm_learner.study.policy import Parameters
from tcfm_learner.study.records import Source, Trial
from wbc_controller import Scenario, WbcError
from wbc_controller.model.collisions.inspection import Touch
from wbc_controller.scenario import override
from wbc_controller.scenario.paths import get_value

_MAX_VIOLATIONS_NAMED = 3


def describe_parameters(parameters: Parameters) -> str:
    """List the values, in order and without their long paths."""
    return " ".join(
        f"[{', '.join(f'{entry:.3g}' for entry in value)}]"
        if isinstance(value, list)
        else f"{value:.3g}"
        for value in parameters.values()
    )


def describe_violations(violations: Mapping[str, float]) -> str:
    """List the violated limits, or the first few of many."""
    named = [f"{name} by {excess:.2g}" for name, excess in violations.items()]
    if len(named) > _MAX_VIOLATIONS_NAMED:
        named[_MAX_VIOLATIONS_NAMED:] = [f"and {len(named) - _MAX_VIOLATIONS_NAMED} more"]
    return ", ".join(named) or "none"


def describe_touches(touches: Sequence[Touch]) -> str:
    """Name the first touch and, if that is another, the deepest."""
    named = [touch.describe() for touch in select_notable(touches)]
    rest = len(touches) - len(named)
    return "; ".join(named + [f"and {rest} more"] * bool(rest))


def list_touch_warnings(episode: Trial | Summary) -> list[str]:
    """Warn of touches that were no violation, which happens only in format 1."""
    if select_collision_limits(episode.violations) or not episode.touches:
        return []
    advice = "Format 1 lets that pass; with `version: 2` it is avoided, or is a violation"
    return [f"{describe_touches(episode.touches)}. {advice}"]


def describe_study_start(study: Study) -> str:
    """Describe what an open study will learn, and how."""
    learning, done = study.scenario.learning, len(study.trials)
    resumed = f", resuming after trial {done}" if done else ""
    size = getattr(learning.optimizer, "batch", None) or 1
    assert learning.optimizer is not None  # Opening has chosen one.
    method = learning.optimizer.type + (f" in batches of {size}" if size > 1 else "")
    if learning.constraints:
        method += f", within {', '.join(learning.constraints)}"
    if learning.robust.models:
        method += f", on {learning.robust.models + 1} models"
    if study.source is not None:
        method += f", near the best trial of {learning.bootstrap.study}"
    lines = [f"Learning {', '.join(learning.parameters)} with {method}{resumed}"]
    for path, bounds in learning.parameters.items():
        if bounds.reason:
            lower, upper = (describe_parameters({path: v}) for v in (bounds.lower, bounds.upper))
            lines.append(f"  {path}: from {lower} to {upper}, for {bounds.reason}")
    return "\n".join(lines)


def name_first_trial(source: Source | None) -> str:
    """Return the label of a study's first policy."""
    return "original" if source is None else "earlier best"


def describe_trial(trial: Trial, study: Study) -> str:
    """Return one line about a study's latest trial."""
    cost = "-" if trial.cost is None else f"{trial.cost:.3f}"
    remarks = []
    if trial.number == 1:
        remarks.append(name_first_trial(study.source))
    if trial.outcome == "aborted":
        remarks.append(trial.reason)
    elif trial.violations and trial.outcome != "fell":
        remarks.append(f"infeasible: broke {describe_violations(trial.violations)}")
        remarks += [touch.describe() for touch in trial.touches[:1]]
    elif trial.qp_failures and trial.outcome != "fell":
        remarks.append(f"{trial.qp_failures} QP failures")
    elif trial is study.best and trial.score.acceptable:
        remarks.append("best so far")
    values = describe_parameters(trial.parameters)
    line = f"trial {trial.number:>3}  {trial.outcome:<7}  cost {cost:>6}  {values:<28}"
    return f"{line}  {', '.join(remarks)}".rstrip()


def describe_next(scenario: Scenario, study: Study) -> str:
    """Describe the next trial and its outcome in MuJoCo, for the operator who approves it."""
    document = scenario.model_dump()
    values = {path: get_value(document, path) for path in study.scenario.learning.parameters}
    words = [f"trial {len(study.trials) + 1}"]
    words += [f"{path} = {describe_parameters({path: value})}" for path, value in values.items()]
    try:
        rollout = run_episode(override(scenario, IN_MUJOCO))
        summary = score_episode(scenario, rollout).rollout.summary
    except WbcError as error:
        return f"{', '.join(words)}. It cannot be simulated: {error}"
    forecast = f"{summary.outcome} after {summary.duration_s:.1f} s"
    limits = describe_violations(summary.violations)
    limits += f"; {describe_touches(summary.touches)}" * bool(summary.touches)
    return f"{', '.join(words)}. In simulation: {forecast}; broken limits: {limits}"


def describe_failure(best: Trial) -> str:
    """Say why a study's best trial is unacceptable, or return "" if it is acceptable."""
    if best.score.acceptable:
        return ""
    if best.feasible:
        return "No trial succeeded within every limit. The best is feasible, but times out."
    fault = {"fell": "fell", "aborted": "was aborted"}.get(best.outcome) or (
        f"broke {describe_violations(best.violations)}"
        if best.violations
        else f"had {best.qp_failures} QP failures"
    )
    if best.touches and best.score.has_lasted:
        fault += f": {describe_touches(best.touches)}"
    return f"No trial was feasible, so none is fit for a robot. Even the best {fault}."


def describe_study(study: Study) -> str:
    """Summarise a finished study."""
    best, folder = study.best, study.folder
    cost = "" if best.cost is None else f", cost {best.cost:.3f} (the original is 1)"
    lines = [f"Best: trial {best.number} of {len(study.trials)}, {best.verdict}{cost}"]
    lines += [f"  {p} = {describe_parameters({p: value})}" for p, value in best.parameters.items()]
    lines.append(f"Report: {folder.report_path}")
    return "\n".join(lines)
