"""From an episode to its diagnosis."""

import math
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from tcfm_learner.costs.metrics import Snapshot, measure_compatibility, measure_feasibility
from tcfm_learner.diagnosis.contact_faults import find_imbalance, find_slips
from tcfm_learner.diagnosis.evidence import Evidence
from tcfm_learner.diagnosis.findings import Diagnosis, Finding
from tcfm_learner.diagnosis.pose_faults import trace_to_poses
from tcfm_learner.diagnosis.task_faults import find_slowness, find_task_faults
from tcfm_learner.rollouts import Rollout, run_episode
from wbc_controller import InputError, Scenario
from wbc_controller.constraints.base import describe_limits
from wbc_controller.controllers import QpController
from wbc_controller.errors import join_names

_MINOR = 0.1
"""Share of the greatest harm below which another goes untold."""

_LATELY = 0.3
"""A trouble that ended less than this before the episode did was still at work, s."""


def explain(scenario: Scenario, rollout: Rollout | None = None) -> Diagnosis:
    """Say what goes wrong in an episode of a scenario, when, and what to try.

    Args:
        scenario: What was run, with the trial's parameters in it.
        rollout: How it went. Default: it is run now, in simulation.
    """
    rollout = rollout or run_episode(scenario)
    summary = rollout.summary
    with threadpool_limits(1):
        evidence = Evidence(scenario, rollout)
        unsafe_plans = list(find_imbalance(evidence, in_plan=True))
        findings = [*_find_clashes(evidence), *find_slips(evidence)]
        findings += unsafe_plans or find_imbalance(evidence, in_plan=False)
        for name in evidence.tolerances:
            findings += _diagnose_task(evidence, name)
        findings = _merge(scenario, [*findings, *_find_missed_phase(evidence)])
        cause = _choose_cause(evidence, findings, is_plan_unsafe=bool(unsafe_plans))
        findings = _drop_asides(findings, cause, has_fallen=summary.outcome == "fell")
        _add_metrics(evidence, findings)
    return Diagnosis(
        outcome=summary.outcome,
        reason=summary.reason,
        duration_s=summary.duration_s,
        findings=findings,
        cause=cause,
    )


def _diagnose_task(evidence: Evidence, name: str) -> list[Finding]:
    found = trace_to_poses(evidence, name, list(find_task_faults(evidence, name)))
    is_unexplained = not any(_lasts(evidence, finding) for finding in found)
    if evidence.rollout.summary.outcome == "timeout" and is_unexplained:
        found += find_slowness(evidence, name)
    return found


def _find_clashes(evidence: Evidence) -> Iterator[Finding]:
    time, has_failed = evidence.time, np.zeros(len(evidence.time), dtype=bool)
    has_failed[list(evidence.clashes)] = True
    if not has_failed.any():
        return
    first, last = np.flatnonzero(has_failed)[[0, -1]]
    failure, clash = evidence.clashes[first]
    text = f"The QP has no answer, so the safe torque goes out: {failure}."
    advice = "lower gains, or another controller.solver."
    if clash:
        text = "The QP is infeasible, so the safe torque goes out. "
        text += f"These clash: {describe_limits(clash)}."
        advice = "loosen one of them: without any one, the others could hold together."
    subjects = list(dict.fromkeys(limit.subject for limit in clash))
    yield Finding(
        kind="infeasible",
        start=time[first],
        end=time[last],
        subjects=subjects or ["the QP"],
        text=text,
        advice=advice,
        peak=time[first],
    )


def _find_missed_phase(evidence: Evidence) -> Iterator[Finding]:
    begun, end = evidence.rollout.summary.phases, evidence.time[-1]
    name = next((name for name in evidence.scenario.phases if name not in begun), None)
    if name is None:
        return
    when = evidence.scenario.phases[name].when
    if when.type != "time" or evidence.rollout.summary.outcome == "timeout":
        yield Finding(
            kind="phase",
            start=min(max(begun.values(), default=0.0), end),
            end=end,
            subjects=[name],
            text=f"The phase {name} never begins, as its {when.type} condition is not met.",
            advice=f"a motion that meets it, or another phases.{name}.when.",
            peak=end,
        )


def _merge(scenario: Scenario, findings: list[Finding]) -> list[Finding]:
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
        return name in scenario.goal_tasks, scenario.tasks[name].weight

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


def _drop_asides(
    findings: list[Finding], cause: Finding | None, *, has_fallen: bool
) -> list[Finding]:
    """Leave out what does little harm, and a slide that only comes with a fall."""
    least = _MINOR * max((finding.harm for finding in findings), default=0.0)

    def matters(finding: Finding) -> bool:
        if cause is None or finding is cause or (has_fallen and finding.kind == "balance"):
            return True
        if finding.kind == "friction" and has_fallen and finding.start >= cause.start:
            return False
        return not 0 < finding.harm < least

    return list(filter(matters, findings))


def _add_metrics(evidence: Evidence, findings: list[Finding]) -> None:
    controller = evidence.replay.controller
    wanted = [(evidence.find_sample(finding.peak), finding) for finding in findings if finding.harm]
    if not (wanted and isinstance(controller, QpController)):
        return
    for cycle in evidence.replay.run(1 + max(sample for sample, _ in wanted)):
        for finding in (finding for sample, finding in wanted if sample == cycle.sample):
            try:
                snapshot = Snapshot.of(controller)
                free, bounded = measure_compatibility(snapshot), measure_feasibility(snapshot)
            except InputError:  # The QP was too ill-posed for them, which is a finding of its own.
                continue
            metrics = {
                "nuclear_ratio": free.nuclear_ratio,
                "compatibility_cost": sum(free.costs.get(name, 0.0) for name in finding.tasks),
                "gap": round(bounded.gap, 6),
                "ellipsoid_evaluation": bounded.evaluation,
            }
            finding.metrics = {key: value for key, value in metrics.items() if math.isfinite(value)}


def _lasts(evidence: Evidence, finding: Finding) -> bool:
    return bool(finding.end >= evidence.time[-1] - _LATELY)


def _choose_cause(
    evidence: Evidence, findings: list[Finding], *, is_plan_unsafe: bool
) -> Finding | None:
    """Of a fall, the first trouble that lasted. Otherwise the one that did most harm."""
    outcome = evidence.rollout.summary.outcome
    # A phase that never begins is as often the consequence.
    troubles = [finding for finding in findings if finding.kind != "phase"] or findings
    broken = [f for f in troubles if f.kind in ("infeasible", "friction") and not f.harm]
    if outcome != "success":
        troubles = [f for f in troubles if _lasts(evidence, f) or f in broken] or troubles
    if is_plan_unsafe:  # The other tasks are dragged along well before the robot tips.
        troubles = [f for f in troubles if f.kind not in ("conflict", "joint_limit", "speed_limit")]
    if outcome == "fell":
        return min(troubles, key=lambda finding: finding.start, default=None)
    return broken[0] if broken else max(troubles, key=lambda f: f.harm, default=None)
