"""Root cause analysis: merge duplicate findings, pick the main cause, and drop minor ones."""

from tcfm_learner.diagnosis.analysis import Analysis
from tcfm_learner.diagnosis.findings import Finding
from wbc_controller import Scenario
from wbc_controller.core import join_names

_MINOR = 0.1
"""A finding is negligible below this fraction of the greatest harm."""

_MAX_GAP = 0.3
"""Findings less than this far apart are treated as connected, s."""

_CONSEQUENCES = ("joint_limit", "speed_limit", "balance", "damped", "blocked")
"""Kinds that are as often a consequence of another problem as a cause."""


def merge(scenario: Scenario, findings: list[Finding]) -> list[Finding]:
    """Merge duplicates: the two sides of a conflict, or one problem that affects several tasks."""
    groups: list[list[Finding]] = []
    for finding in sorted(findings, key=lambda finding: -finding.harm):
        group = next((group for group in groups if _are_duplicates(finding, group[0])), None)
        if group is None:
            groups.append([finding])
        else:
            group.append(finding)
    return sorted((_join(scenario, group) for group in groups), key=lambda finding: finding.start)


def _join(scenario: Scenario, group: list[Finding]) -> Finding:
    """Merge a group of findings, keeping the text about the most important task."""

    def rank(finding: Finding) -> tuple[bool, float]:
        name = finding.tasks[0]
        return name in scenario.goal_tasks, scenario.tasks[name].peak_weight

    first = max((finding for finding in group if finding.harm), key=rank, default=group[0])
    observed = [other.text for other in group if other is not first and not other.harm]
    affected = dict.fromkeys(other.tasks[0] for other in group if other.harm)
    also = [name for name in affected if name != first.tasks[0]]
    named = dict.fromkeys(name for other in group if other.harm for name in other.subjects)
    further = [name for name in named if name not in first.subjects]
    sentences = [*observed, first.text]
    if also:
        through = f", with a part played by {join_names(further)}" if further else ""
        sentences.append(f"It also affects {join_names(also)}{through}.")
    changes = {
        "text": " ".join(sentences),
        "tasks": list(dict.fromkeys(name for finding in group for name in finding.tasks)),
        "subjects": first.subjects + (further if also else []),
        "start": min(finding.start for finding in group),
        "end": max(finding.end for finding in group),
        "harm": sum(finding.harm for finding in group),
    }
    return first.model_copy(update=changes)


def _are_duplicates(one: Finding, other: Finding) -> bool:
    if (
        one.kind != other.kind
        or one.start > other.end + _MAX_GAP
        or other.start > one.end + _MAX_GAP
    ):
        return False
    if one.kind == "conflict":
        return {*one.tasks, *one.subjects} <= {*other.tasks, *other.subjects}
    return one.kind in ("balance", "disturbance") or bool({*one.subjects} & {*other.subjects})


def persists(analysis: Analysis, finding: Finding) -> bool:
    """Return whether a finding persists to the end of the analysed samples."""
    return bool(finding.end >= analysis.time[-1] - _MAX_GAP)


def choose_cause(
    analysis: Analysis, findings: list[Finding], *, is_plan_unsafe: bool
) -> Finding | None:
    """Return the finding to fix first. In a failed episode, it must lead to the failure."""
    outcome = analysis.rollout.summary.outcome
    problems = [f for f in _drop_minor(findings) if f.kind != "phase"]
    if is_plan_unsafe:  # An unbalanced CoM reference disturbs other tasks well before the fall.
        problems = [f for f in problems if f.kind not in ("conflict", "joint_limit", "speed_limit")]
    last = [
        f for f in problems if outcome == "success" or persists(analysis, f) or _is_breakdown(f)
    ]
    if not last:
        # A missed phase is often a consequence, so it is the cause only as a last resort.
        return next((finding for finding in findings if finding.kind == "phase"), None)
    if outcome == "fell":
        cause = min(last, key=lambda finding: (_only_holds_back(finding), finding.start))
    else:
        cause = max(last, key=lambda finding: (_is_breakdown(finding), finding.harm))
    return _trace_back(cause, problems, has_grasps=bool(analysis.scenario.grasps))


def blame_touch(cause: Finding | None, touches: list[Finding]) -> Finding | None:
    """Return the first touch if the cause followed from it, as to the QP it is a disturbance."""
    if cause and touches and touches[0].start <= cause.start + _MAX_GAP / 3:
        return touches[0]
    return cause


def drop_irrelevant(
    findings: list[Finding], cause: Finding | None, *, has_fallen: bool
) -> list[Finding]:
    """Drop negligible findings, and slips that merely accompany a fall."""
    kept = _drop_minor(findings)
    if has_fallen:
        kept = [f for f in kept if not _is_slip(f)] + [f for f in findings if f.kind == "balance"]
    return [finding for finding in findings if finding in kept or finding is cause]


def _drop_minor(findings: list[Finding]) -> list[Finding]:
    least = _MINOR * max((finding.harm for finding in findings), default=0.0)
    return [finding for finding in findings if not 0 < finding.harm < least]


def _trace_back(cause: Finding, problems: list[Finding], *, has_grasps: bool) -> Finding:
    """Follow a consequence back to the problem that led to it."""
    onset = cause.start
    for finding in sorted(problems, key=lambda finding: -finding.end):
        if finding.end >= onset - _MAX_GAP:
            onset = min(onset, finding.start)
    latest = min(cause.start + _MAX_GAP / 3, 2 * cause.start)  # Nothing precedes the very start.
    roots = [
        finding
        for finding in problems
        if onset <= finding.start <= latest
        and finding.kind not in _CONSEQUENCES
        and not _only_holds_back(finding)
    ]
    if cause.kind in _CONSEQUENCES and roots:
        cause = min(roots, key=lambda finding: finding.start)
    # An object that a motor cannot lift stays on its support, which the QP sees as a disturbance.
    symptoms = ("friction", "disturbance") if has_grasps else ("friction",)
    for motor in (finding for finding in problems if finding.kind == "torque_limit"):
        if cause.kind in symptoms and cause.harm and motor.start <= cause.start + _MAX_GAP / 3:
            return motor
    # A slip takes time to detect, and until then it looks like a disturbance.
    for slip in filter(_is_slip, problems):
        if cause.kind in ("disturbance", "balance") and slip.start <= cause.start + _MAX_GAP:
            return slip
    return cause


def _only_holds_back(finding: Finding) -> bool:
    """The robot's own body, or a soft contact that is due for release, does not throw it over."""
    is_contact_conflict = finding.kind == "conflict" and len(finding.tasks) == 1
    return is_contact_conflict or finding.kind == "self_clearance"


def _is_slip(finding: Finding) -> bool:
    return finding.kind == "friction" and not finding.harm


def _is_breakdown(finding: Finding) -> bool:
    """After an infeasible QP or a slip, the controller's model no longer holds."""
    return finding.kind == "infeasible" or _is_slip(finding)
