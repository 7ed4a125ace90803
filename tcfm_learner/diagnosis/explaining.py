"""From an episode to its diagnosis."""

import math

from threadpoolctl import threadpool_limits

from tcfm_learner.costs import score_episode
from tcfm_learner.costs.metrics import Snapshot, measure_compatibility, measure_feasibility
from tcfm_learner.diagnosis.causes import choose_cause, drop_asides, lasts, merge
from tcfm_learner.diagnosis.contact_faults import find_imbalance, find_slips
from tcfm_learner.diagnosis.episode_faults import (
    describe_ending,
    find_broken_constraints,
    find_clashes,
    find_missed_phase,
    find_oscillation,
)
from tcfm_learner.diagnosis.evidence import Evidence
from tcfm_learner.diagnosis.findings import Diagnosis, Finding
from tcfm_learner.diagnosis.pose_faults import find_far_goals, trace_to_poses
from tcfm_learner.diagnosis.task_faults import find_idleness, find_task_faults
from tcfm_learner.rollouts import Rollout, run_episode
from wbc_controller import InputError, Scenario
from wbc_controller.controllers import QpController


def explain(scenario: Scenario, rollout: Rollout | None = None) -> Diagnosis:
    """Say what goes wrong in an episode of a scenario, when, and what to try.

    Args:
        scenario: What was run, with the trial's parameters in it.
        rollout: How it went. Default: it is run now, in simulation. Broken constraints are found
            only in one that has been scored.
    """
    rollout = rollout or score_episode(scenario, run_episode(scenario)).rollout
    summary = rollout.summary
    with threadpool_limits(1):
        evidence = Evidence(scenario, rollout)
        unsafe_plans = list(find_imbalance(evidence, in_plan=True))
        findings = [*find_clashes(evidence), *find_slips(evidence)]
        findings += unsafe_plans or find_imbalance(evidence, in_plan=False)
        for name in evidence.tolerances:
            findings += _diagnose_task(evidence, name)
        findings = merge(scenario, [*findings, *find_missed_phase(evidence)])
        cause = choose_cause(evidence, findings, is_plan_unsafe=bool(unsafe_plans))
        broken = sorted(find_broken_constraints(evidence), key=lambda finding: finding.start)
        shaking = list(find_oscillation(evidence))
        findings = sorted([*findings, *broken, *shaking], key=lambda finding: finding.start)
        if broken and (cause is None or summary.outcome == "success"):
            cause = broken[0]
        cause = cause or next(iter(shaking), None)
        if cause is None and summary.outcome != "success":
            cause = next(find_far_goals(evidence), None) or describe_ending(evidence)
            findings.append(cause)
        findings = drop_asides(findings, cause, has_fallen=summary.outcome == "fell")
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
    outcome = evidence.rollout.summary.outcome
    if outcome == "success" or any(lasts(evidence, finding) for finding in found):
        return found
    return [*found, *(find_idleness(evidence, name) if outcome == "timeout" else ())]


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
