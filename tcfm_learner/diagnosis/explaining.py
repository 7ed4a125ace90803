"""Diagnose an episode: collect the findings, and pick the main cause."""

import math

from threadpoolctl import threadpool_limits

from tcfm_learner.costs import score_episode
from tcfm_learner.costs.metrics import Snapshot, measure_compatibility, measure_feasibility
from tcfm_learner.diagnosis import episode_faults as faults
from tcfm_learner.diagnosis.analysis import Analysis
from tcfm_learner.diagnosis.causes import (
    blame_touch,
    choose_cause,
    drop_irrelevant,
    merge,
    persists,
)
from tcfm_learner.diagnosis.findings import Diagnosis, Finding
from tcfm_learner.diagnosis.reachability import check_reachability, find_unreachable_goals
from tcfm_learner.diagnosis.task_faults import find_task_faults, find_unmet_goal
from tcfm_learner.rollouts import Rollout, run_episode
from wbc_controller import InputError, Scenario
from wbc_controller.controllers import QpController


def explain(scenario: Scenario, rollout: Rollout | None = None) -> Diagnosis:
    """Diagnose an episode of a scenario: what goes wrong, when, and what to try.

    Args:
        scenario: The scenario that was run, with the trial's parameters applied.
        rollout: Its episode. Default: one is simulated now. Violated episode constraints are found
            only in a rollout that has been scored.
    """
    rollout = rollout or score_episode(scenario, run_episode(scenario)).rollout
    summary = rollout.summary
    with threadpool_limits(1):
        analysis = Analysis(scenario, rollout)
        unsafe_plans = list(faults.find_imbalance(analysis, in_plan=True))
        findings = [*faults.find_qp_failures(analysis), *faults.find_slips(analysis)]
        findings += unsafe_plans or faults.find_imbalance(analysis, in_plan=False)
        for name in analysis.tolerances:
            findings += _diagnose_task(analysis, name)
        findings = merge(scenario, [*findings, *faults.find_missed_phase(analysis)])
        cause = choose_cause(analysis, findings, is_plan_unsafe=bool(unsafe_plans))
        touches = list(faults.find_touches(analysis))
        if scenario.has_solid_body:
            cause = blame_touch(cause, touches)
        violations = sorted([*faults.find_violations(analysis), *touches], key=lambda f: f.start)
        if not touches and (reflexes := list(faults.find_reflex(analysis))):
            cause = blame_touch(cause, reflexes) or reflexes[0]
            violations += reflexes
        if summary.outcome == "timeout" and (lost := list(faults.find_misplaced_objects(analysis))):
            cause, findings = cause or lost[0], [*findings, *lost]
        oscillations = list(faults.find_oscillation(analysis))
        findings = sorted(
            [*findings, *violations, *oscillations], key=lambda finding: finding.start
        )
        # Where links are not solid, a touch is a flaw, but cannot have caused a failure.
        causes = [
            f
            for f in violations
            if scenario.has_solid_body or summary.outcome == "success" or f not in touches
        ]
        if causes and (cause is None or summary.outcome == "success"):
            cause = causes[0]
        cause = cause or next(iter(oscillations), None)
        if cause is None and summary.outcome != "success":
            cause = next(find_unreachable_goals(analysis), None) or faults.describe_ending(analysis)
            findings.append(cause)
        findings = drop_irrelevant(findings, cause, has_fallen=summary.outcome == "fell")
        _add_metrics(analysis, findings)
    ending = summary.model_dump(include={"outcome", "reason", "duration_s"})
    return Diagnosis(**ending, findings=findings, cause=cause)


def _diagnose_task(analysis: Analysis, name: str) -> list[Finding]:
    found = check_reachability(analysis, name, list(find_task_faults(analysis, name)))
    outcome = analysis.rollout.summary.outcome
    if outcome == "success" or any(persists(analysis, finding) for finding in found):
        return found
    return [*found, *(find_unmet_goal(analysis, name) if outcome == "timeout" else ())]


def _add_metrics(analysis: Analysis, findings: list[Finding]) -> None:
    controller = analysis.replay.controller
    wanted = [(analysis.find_sample(finding.peak), finding) for finding in findings if finding.harm]
    if not (wanted and isinstance(controller, QpController)):
        return
    for cycle in analysis.replay.run(1 + max(sample for sample, _ in wanted)):
        for finding in (finding for sample, finding in wanted if sample == cycle.sample):
            try:
                snapshot = Snapshot.of(controller)
                free, bounded = measure_compatibility(snapshot), measure_feasibility(snapshot)
            except InputError:  # An ill-posed QP has no metrics, and is reported separately.
                continue
            metrics = {
                "nuclear_ratio": free.nuclear_ratio,
                "compatibility_cost": sum(free.costs.get(name, 0.0) for name in finding.tasks),
                "gap": round(bounded.gap, 6),
                "ellipsoid_evaluation": bounded.evaluation,
            }
            finding.metrics = {key: value for key, value in metrics.items() if math.isfinite(value)}
