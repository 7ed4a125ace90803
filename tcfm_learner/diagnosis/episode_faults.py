"""Findings about a whole episode: QP failures, slips, balance, constraints and phases."""

import math
from collections.abc import Iterator

import numpy as np

from tcfm_learner.diagnosis.analysis import Analysis
from tcfm_learner.diagnosis.findings import Finding, make_finding
from tcfm_learner.diagnosis.task_faults import BALANCE_ADVICE
from tcfm_learner.rollouts.oscillation import WINDOW, describe_oscillations
from tcfm_learner.rollouts.touches import select_notable
from wbc_controller import Scenario
from wbc_controller.constraints.base import describe_limits
from wbc_controller.controllers.base import OPEN_LOOPS
from wbc_controller.core import join_names
from wbc_controller.model.collisions.inspection import Touch
from wbc_controller.model.collisions.world import list_known
from wbc_controller.model.contacts import NORMAL, UnilateralContact
from wbc_controller.servoing.conditions import ObjectErrorSettings
from wbc_controller.tasks import ComTask

_SLIP = 0.005
"""Slip threshold for a contact that has no `max_slip`, m."""

_ONSET = 0.2
"""Fraction of the threshold that marks the onset of a slip."""

_UNMOVED = 0.002

_LOADED = 0.05
"""Below this fraction of the robot's weight, a contact drifts regardless of its friction."""


def find_qp_failures(analysis: Analysis) -> Iterator[Finding]:
    """Yield a finding if the QP ever had no solution."""
    times, limits = analysis.time[analysis.has_failed], analysis.infeasible_set
    if not len(times):
        return
    text = f"The QP has no solution, so the safe command is sent: {analysis.failure}."
    advice = "lower gains, or another controller.solver."
    if OPEN_LOOPS in analysis.failure:
        advice = "narrower limits for the actuators, which keep the mechanism from its dead centre."
    elif limits:
        text = "The QP is infeasible, so the safe command is sent. "
        text += f"These limits are incompatible: {describe_limits(limits)}."
        advice = "relax one of these limits. Without any one, the others are feasible."
    subjects = list(dict.fromkeys(limit.subject for limit in limits)) or ["the QP"]
    yield make_finding("infeasible", times, text, advice, subjects=subjects, peak=times[0])


def find_slips(analysis: Analysis) -> Iterator[Finding]:
    """Yield one finding for all the contacts that slipped while flat and loaded."""
    plant, count = analysis.task_set.plant, len(analysis.time)
    slips, first, last = {}, count, 0
    for name, drift in analysis.drifts.items():
        contact, loads = plant.contacts[name], analysis.loads[name]
        if not isinstance(contact, UnilateralContact):
            continue
        slip = np.linalg.norm(drift[:count, :, :NORMAL], axis=2).max(axis=1) - analysis.rolls[name]
        is_flat = drift[:count, :, NORMAL].max(axis=1) < slip / 2
        is_loaded = loads[:, NORMAL] > _LOADED * 9.81 * plant.model.mass
        allowed = contact.settings.max_slip or _SLIP
        if len(slipping := np.flatnonzero((slip > allowed) & is_flat & is_loaded)):
            onset = int(np.flatnonzero(slip[: slipping[0]] < _ONSET * allowed)[-1])
            first, last = min(first, onset), max(last, int(slipping[slip[slipping].argmax()]))
            slips[name] = slip[slipping].max(), contact.settings.friction
    if names := list(slips):
        distance, friction = np.max(list(slips.values()), axis=0)
        text = f"The surface is too slippery: {join_names(names)} slid by {1000 * distance:.0f} mm"
        text += f", although the QP kept the force inside its friction cone (μ = {friction:g})."
        advice = f"lower contacts.{names[0]}.friction to match the surface, and move more slowly."
        times = analysis.time[[first, last]]
        yield make_finding("friction", times, text, advice, subjects=names, peak=times[0])


def find_imbalance(analysis: Analysis, *, in_plan: bool) -> Iterator[Finding]:
    """Yield a finding if the CoM left the support polygon before a fall.

    With `in_plan`, check the references of the CoM tasks instead of the actual CoM.
    """
    rollout, time = analysis.rollout, analysis.time
    contacts = analysis.task_set.plant.contacts.values()
    can_tip = rollout.has_balance and all(isinstance(c, UnilateralContact) for c in contacts)
    if not (can_tip and rollout.summary.outcome == "fell"):
        return
    tasks = {n: task for n, task in analysis.task_set.tasks.items() if isinstance(task, ComTask)}
    references = [
        (f"The CoM reference of the {name} task", rollout.tasks[name].reference)
        for name, task in tasks.items()
        if {0, 1} <= set(task.axes)
    ]
    for subject, points in references if in_plan else [("The CoM", rollout.com)]:
        margins = rollout.compute_margins(points)[: len(time)]
        is_outside = margins < min(np.nan_to_num(margins[0]), 0.0)  # Seated, it may start outside.
        if is_outside[-1]:
            span = analysis.find_spans(is_outside)[-1]
            text = f"{subject} leaves the support polygon by up to "
            text += f"{-100 * np.nanmin(margins[span]):.1f} cm, and the robot tips over."
            yield make_finding("balance", time[span], text, BALANCE_ADVICE, tasks=list(tasks))
            return


def find_violations(analysis: Analysis) -> Iterator[Finding]:
    """Yield a finding for each of `learning.constraints` that is violated before any fall."""
    time, summary = analysis.time, analysis.rollout.summary
    for name, record in analysis.rollout.constraints.items():
        limit, least = summary.find_tightest(name) or (name, 0.0)
        margin = record.margin[: len(time)]
        if least >= 0 or (summary.outcome == "fell" and margin.min() >= 0):
            continue
        # A violation between two samples is dated by the sample of smallest margin.
        times, peak = time[(margin < 0) | (margin == margin.min())], time[margin.argmin()]
        text = f"The {name} constraint is violated at {limit}, by {-least:.2g} {record.unit}."
        advice = "tcfm learn, to find a motion that satisfies it. The QP does not enforce it."
        yield make_finding("constraint", times, text, advice, subjects=[limit], peak=peak)


def find_touches(analysis: Analysis) -> Iterator[Finding]:
    """Yield a finding for the first touch and for the deepest, of those before any fall."""
    summary, end = analysis.rollout.summary, analysis.time[-1]
    touches = [t for t in summary.touches if summary.outcome != "fell" or t.time_s <= end]
    for touch in select_notable(touches):
        text = f"The robot collides: {touch.describe()}."
        advice = _advise_on(touch, analysis.scenario) + ". If it is meant, see collisions.allowed."
        subjects = [touch.part, touch.other]
        yield make_finding("collision", [touch.time_s], text, advice, subjects=subjects)


def find_reflex(analysis: Analysis) -> Iterator[Finding]:
    """Yield a finding if the controller felt a collision, and stopped for it."""
    summary = analysis.rollout.summary
    if summary.collision_s is not None:
        felt = summary.reason.partition(": ")[2]
        text = f"The controller takes {felt} for a collision, and stops."
        advice = (
            "if that is a load, declare it in model.payloads. If the contact is meant, declare it "
            "in contacts, use an impedance task, or raise controller.collision_force."
        )
        yield make_finding("collision", [summary.collision_s], text, advice)


def find_misplaced_objects(analysis: Analysis) -> Iterator[Finding]:
    """Yield a finding for each object that is not where `episode.success` wants it."""
    for condition in analysis.scenario.episode.success.values():
        if not isinstance(condition, ObjectErrorSettings) or condition.below is None:
            continue
        name, grasps = condition.object, analysis.scenario.grasps
        if (poses := analysis.rollout.objects.get(name)) is None:
            text, advice = f"Nothing tracks {name}.", "publish its pose on object_poses."
        elif (distance := math.dist(poses[-1, :3], condition.position)) > condition.below:
            text = f"The object {name} ends {100 * distance:.1f} cm from its place."
            advice = "another goal for the hand, or another time to let go."
            hands = [f"grasps.{n}.reach" for n, grasp in grasps.items() if grasp.object == name]
            if hands and np.ptp(poses[:, :3], axis=0).max() < _UNMOVED:
                text += " It never moved."
                advice = f"close the grasp within {join_names(hands)} of it."
        else:
            continue
        yield make_finding("object", analysis.time[-1:], text, advice, subjects=[name])


def _advise_on(touch: Touch, scenario: Scenario) -> str:
    settings = scenario.collisions
    if touch.time_s == 0:
        return "a start pose that is clear"
    if not scenario.has_solid_body:
        return "version: 2, which avoids collisions by default"
    if not (settings and settings.clearance and scenario.has_qp):
        return "another path, or a collisions.clearance with a control law that has a QP"
    if touch.against == "scene" and touch.other not in list_known(settings, scenario.scene.objects):
        return f"another path or timing, as the controller does not know of {touch.other}"
    return "a slower motion, or a larger collisions.clearance"


def find_missed_phase(analysis: Analysis) -> Iterator[Finding]:
    """Yield a finding if a phase never started, unless a fall preceded its scheduled time."""
    starts, end = analysis.rollout.summary.phases, analysis.time[-1]
    name = next((name for name in analysis.scenario.phases if name not in starts), None)
    if name is None:
        return
    when = analysis.scenario.phases[name].when
    if when.type != "time" or analysis.rollout.summary.outcome == "timeout":
        times = min(max(starts.values(), default=0.0), end), end
        text = f"The {name} phase never starts, because its {when.type} condition is not met."
        advice = f"a motion that meets the condition, or another phases.{name}.when."
        yield make_finding("phase", times, text, advice, subjects=[name])


def find_oscillation(analysis: Analysis) -> Iterator[Finding]:
    """Yield a finding if joints still oscillate at the end."""
    summary = analysis.rollout.summary
    if summary.oscillations:
        times = max(summary.duration_s - WINDOW, 0.0), summary.duration_s
        text = f"An oscillation persists in {describe_oscillations(summary.oscillations)}."
        advice = "a lower kp or a higher kd, less delay, or a posture task for redundant joints."
        yield make_finding("oscillation", times, text, advice, subjects=list(summary.oscillations))


def describe_ending(analysis: Analysis) -> Finding:
    """Return what is known about a failure that no other finding explains."""
    summary, end, count = analysis.rollout.summary, analysis.time[-1], len(analysis.time)
    text = f"No task or limit explains the failure. The episode ended with: {summary.reason}."
    advice = {
        "timeout": "other conditions in episode.success, or a task that achieves them.",
        "fell": "watch the motion with tcfm run --view, and check episode.fall and guard.",
    }.get(summary.outcome, "what that reason suggests.")
    if count < len(analysis.rollout.time):
        moves = {name: abs(drift[count]).max() for name, drift in analysis.drifts.items()}
        moved = [name for name, move in moves.items() if move >= max(moves.values()) / 2]
        text += f" Before that, {join_names(moved)} lost contact at {end:.2f} s."
    return make_finding("unexplained", (end, summary.duration_s), text, advice, peak=end)
