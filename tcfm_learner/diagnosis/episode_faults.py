"""Findings about a whole episode: a QP with no answer, a constraint broken, a phase missed."""

from collections.abc import Iterator

import numpy as np

from tcfm_learner.diagnosis.evidence import Evidence
from tcfm_learner.diagnosis.findings import Finding
from tcfm_learner.rollouts.oscillation import WINDOW, describe_oscillations
from wbc_controller.constraints.base import describe_limits
from wbc_controller.controllers.base import OPEN_LOOPS
from wbc_controller.core import join_names


def find_clashes(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding if the QP ever had no answer."""
    time, has_failed = evidence.time, evidence.has_failed
    if not has_failed.any():
        return
    first, last = np.flatnonzero(has_failed)[[0, -1]]
    failure, clash = evidence.failure, evidence.clash
    text = f"The QP has no answer, so the safe command goes out: {failure}."
    advice = "lower gains, or another controller.solver."
    if OPEN_LOOPS in failure:
        advice = "narrower limits for the actuators, which keep the mechanism from its dead centre."
    elif clash:
        text = "The QP is infeasible, so the safe command goes out. "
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


def find_broken_constraints(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding for each of `learning.constraints` that is broken before any fall."""
    time, summary = evidence.time, evidence.rollout.summary
    for name, record in evidence.rollout.constraints.items():
        limit, least = summary.find_tightest(name) or (name, 0.0)
        margin = record.margin[: len(time)]
        if least >= 0 or (summary.outcome == "fell" and margin.min() >= 0):
            continue
        # A peak between two samples has only the nearest of them to show for it.
        broken = time[(margin < 0) | (margin == margin.min())]
        yield Finding(
            kind="constraint",
            start=broken[0],
            end=broken[-1],
            subjects=[limit],
            text=f"The constraint {name} is broken, at {limit} by {-least:.2g} {record.unit}.",
            advice="tcfm learn, which looks for a motion that keeps it. The controller does not.",
            peak=time[margin.argmin()],
        )


def find_missed_phase(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding if a phase never began, unless a fall merely came before its time."""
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


def find_oscillation(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding if joints still shake at the end."""
    summary = evidence.rollout.summary
    if summary.oscillations:
        yield Finding(
            kind="oscillation",
            start=max(summary.duration_s - WINDOW, 0.0),
            end=summary.duration_s,
            subjects=list(summary.oscillations),
            text=f"An oscillation lasts, in {describe_oscillations(summary.oscillations)}.",
            advice="a lower kp or a higher kd, less delay, or a posture task for the free joints.",
            peak=summary.duration_s,
        )


def describe_ending(evidence: Evidence) -> Finding:
    """Say what is known of a failure that no other finding explains."""
    summary, end = evidence.rollout.summary, evidence.time[-1]
    text = f"No task or limit explains the end. The episode's own reason: {summary.reason}."
    advice = {
        "timeout": "other conditions in episode.success, or a task that aims at them.",
        "fell": "a look at the motion, with tcfm run --view, and at episode.fall and guard.",
    }.get(summary.outcome, "what that reason suggests.")
    if len(evidence.time) < len(evidence.rollout.time):
        moves = {
            name: abs(drift[len(evidence.time)]).max() for name, drift in evidence.drifts.items()
        }
        moved = [name for name, move in moves.items() if move >= max(moves.values()) / 2]
        text += f" Before that, {join_names(moved)} came away at {end:.2f} s."
    return Finding(
        kind="unexplained", start=end, end=summary.duration_s, text=text, advice=advice, peak=end
    )
