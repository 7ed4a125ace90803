"""Sort findings out: which are the same, which is the cause, and which are worth telling."""

from tcfm_learner.diagnosis.evidence import Evidence
from tcfm_learner.diagnosis.findings import Finding
from wbc_controller import Scenario
from wbc_controller.core import join_names

_MINOR = 0.1
"""Share of the greatest harm below which another counts for nothing."""

_LATELY = 0.3
"""Troubles that are less than this apart hang together, s."""

_CONSEQUENCES = ("joint_limit", "speed_limit", "balance", "damped", "blocked")
"""Where a robot ends up, as often as why."""


def merge(scenario: Scenario, findings: list[Finding]) -> list[Finding]:
    """Tell once what is found twice: from both sides of a fight, or for each task that it hurts."""
    groups: list[list[Finding]] = []
    for finding in sorted(findings, key=lambda finding: -finding.harm):
        group = next((group for group in groups if _are_twins(finding, group[0])), None)
        if group is None:
            groups.append([finding])
        else:
            group.append(finding)
    return sorted((_join(scenario, group) for group in groups), key=lambda finding: finding.start)


def _join(scenario: Scenario, group: list[Finding]) -> Finding:
    """The words are those about the task that matters most."""

    def rank(finding: Finding) -> tuple[bool, float]:
        name = finding.tasks[0]
        return name in scenario.goal_tasks, scenario.tasks[name].peak_weight

    first = max((finding for finding in group if finding.harm), key=rank, default=group[0])
    others = [finding for finding in group if finding is not first]
    seen_on_robot = [other.text for other in others if not other.harm]
    victims = {other.tasks[0]: None for other in others if other.harm}
    also = [name for name in victims if name != first.tasks[0]]
    sentences = [*seen_on_robot, first.text, *[f"It also costs {join_names(also)}."] * bool(also)]
    changes = {
        "text": " ".join(sentences),
        "tasks": list(dict.fromkeys(name for finding in group for name in finding.tasks)),
        "start": min(finding.start for finding in group),
        "end": max(finding.end for finding in group),
        "harm": sum(finding.harm for finding in group),
    }
    return first.model_copy(update=changes)


def _are_twins(one: Finding, other: Finding) -> bool:
    if one.kind != other.kind or one.start > other.end + _LATELY or other.start > one.end + _LATELY:
        return False
    if one.kind == "conflict":
        return {*one.tasks, *one.subjects} <= {*other.tasks, *other.subjects}
    return one.kind in ("balance", "disturbance") or bool({*one.subjects} & {*other.subjects})


def lasts(evidence: Evidence, finding: Finding) -> bool:
    """Return whether a trouble was still at work in the end."""
    return bool(finding.end >= evidence.time[-1] - _LATELY)


def choose_cause(
    evidence: Evidence, findings: list[Finding], *, is_plan_unsafe: bool
) -> Finding | None:
    """Return the finding to mend first. For a failure, that has to lead to the end."""
    outcome = evidence.rollout.summary.outcome
    troubles = [f for f in _drop_minor(findings) if f.kind != "phase"]
    if is_plan_unsafe:  # The other tasks are dragged along well before the robot tips.
        troubles = [f for f in troubles if f.kind not in ("conflict", "joint_limit", "speed_limit")]
    last = [f for f in troubles if outcome == "success" or lasts(evidence, f) or _is_breakdown(f)]
    if not last:
        # A phase that never begins is as often a consequence, so only now is it the cause.
        return next((finding for finding in findings if finding.kind == "phase"), None)
    if outcome == "fell":
        cause = min(last, key=lambda finding: (_is_tether(finding), finding.start))
    else:
        cause = max(last, key=lambda finding: (_is_breakdown(finding), finding.harm))
    return _trace_back(cause, troubles)


def drop_asides(
    findings: list[Finding], cause: Finding | None, *, has_fallen: bool
) -> list[Finding]:
    """Leave out what does little harm, and a slide that only comes with a fall."""
    kept = _drop_minor(findings)
    if has_fallen:
        kept = [f for f in kept if not _is_slide(f)] + [f for f in findings if f.kind == "balance"]
    return [finding for finding in findings if finding in kept or finding is cause]


def _drop_minor(findings: list[Finding]) -> list[Finding]:
    least = _MINOR * max((finding.harm for finding in findings), default=0.0)
    return [finding for finding in findings if not 0 < finding.harm < least]


def _trace_back(cause: Finding, troubles: list[Finding]) -> Finding:
    """Go from a consequence to the trouble that led up to it."""
    reach = cause.start
    for finding in sorted(troubles, key=lambda finding: -finding.end):
        if finding.end >= reach - _LATELY:
            reach = min(reach, finding.start)
    latest = min(cause.start + _LATELY / 3, 2 * cause.start)  # Nothing leads up to the very start.
    roots = [
        finding
        for finding in troubles
        if reach <= finding.start <= latest
        and finding.kind not in _CONSEQUENCES
        and not _is_tether(finding)
    ]
    if cause.kind in _CONSEQUENCES and roots:
        cause = min(roots, key=lambda finding: finding.start)
    for motor in (finding for finding in troubles if finding.kind == "torque_limit"):
        if cause.kind == "friction" and cause.harm and motor.start <= cause.start + _LATELY / 3:
            return motor
    # A slide takes time to show, and meanwhile the tasks only see that their plans fail.
    for slide in filter(_is_slide, troubles):
        if cause.kind in ("disturbance", "balance") and slide.start <= cause.start + _LATELY:
            return slide
    return cause


def _is_tether(finding: Finding) -> bool:
    """A contact that is meant to be released in time holds a task back, and leads to nothing."""
    return finding.kind == "conflict" and len(finding.tasks) == 1


def _is_slide(finding: Finding) -> bool:
    return finding.kind == "friction" and not finding.harm


def _is_breakdown(finding: Finding) -> bool:
    """After one, nothing is as the controller believes."""
    return finding.kind == "infeasible" or _is_slide(finding)
