"""Findings about tasks that exceed their tolerance: conflicts, active limits and disturbances."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tcfm_learner.diagnosis.analysis import Analysis
from tcfm_learner.diagnosis.findings import Finding, Kind, make_finding
from wbc_controller import Task
from wbc_controller.constraints import Limit
from wbc_controller.controllers import QpController
from wbc_controller.controllers.conflicts import Conflict
from wbc_controller.core import Array, join_names
from wbc_controller.qp.conflicts import EQUALITIES, REGULARIZATION
from wbc_controller.tasks.impedance import ImpedanceTask
from wbc_controller.tasks.space import ORIENTATION, POSITION

BALANCE_ADVICE = "a CoM path over the support polygon, a slower motion or a later contact switch."

_KINDS: dict[str, Kind] = {
    "torque": "torque_limit",
    "position": "joint_limit",
    "speed": "speed_limit",
    "acceleration": "speed_limit",
    "torque_rate": "speed_limit",
    "clearance": "obstacle",
    "self_clearance": "self_clearance",
    "friction": "friction",
    "edge": "balance",
    "min_force": "balance",
    "max_force": "force_limit",
}
_MESSAGES: dict[Kind, tuple[str, str]] = {
    "conflict": (
        "conflicts with {rivals}",
        "another path or timing for either, or priorities: tasks.{task}.weight or level.",
    ),
    "torque_limit": (
        "saturates the torque limit of {names}",
        "a slower motion, or one closer to the body. If the motor allows it, raise "
        "robot.joints.{first}.effort.",
    ),
    "joint_limit": (
        "runs into the position limit of {names}",
        "a waypoint that avoids the limit, or another start pose. If the joint allows it, "
        "widen robot.joints.{first}.lower and upper.",
    ),
    "speed_limit": (
        "saturates the speed, acceleration or torque rate limit of {names}",
        "a slower trajectory. If the joint allows it, raise robot.joints.{first}.velocity or "
        "acceleration, or controller.max_torque_rate.",
    ),
    "friction": (
        "is limited by the friction cone of {names}",
        "a slower motion. If the surface has more grip, raise contacts.{first}.friction.",
    ),
    "balance": ("drives the CoP to the edge of {names}, or unloads that contact", BALANCE_ADVICE),
    "obstacle": (
        "is limited by collision avoidance, which keeps {names}",
        "a waypoint around the obstacle, or a smaller collisions.clearance.",
    ),
    "self_clearance": (
        "runs into the robot's own body, as collision avoidance keeps {names}",
        "a waypoint or a goal that keeps those links apart, or another start pose.",
    ),
    "force_limit": (
        "saturates the force limit of {names}",
        "a higher contacts.{first}.max_force, or a shorter contacts.{first}.ramp.",
    ),
    "blocked": (
        "asks for a motion that the rigid contacts, or the lack of any, do not allow",
        "other contacts, a weight that makes one soft, or a phase that releases it.",
    ),
    "damped": (
        "needs more joint motion than the damping allows, as happens near a singularity",
        "a start pose and a path away from the singularity, a higher tasks.{task}.weight, or a "
        "lower controller.acceleration_weight.",
    ),
    "disturbance": (
        "is disturbed by something unmodelled, such as an obstacle, a load or friction",
        "another path or timing, a higher tasks.{task}.{gain}, or a better model.",
    ),
}
"""By kind: what follows "The NAME task", and the advice."""

_LAG = 0.5
"""How long an error may lag behind its cause, s."""

_LOW_PRIORITY = 0.5

_MINOR = 0.2
"""A conflicting task or limit is not named below this fraction of the largest contribution."""


def describe_rivals(tasks: Sequence[str], contacts: Sequence[str]) -> str:
    """Name the other side of a conflict, as in "the com task and the left_thigh contact"."""
    groups = [(names, noun) for names, noun in [(tasks, "task"), (contacts, "contact")] if names]
    return " and ".join(f"the {join_names(n)} {noun}{'s' * (len(n) > 1)}" for n, noun in groups)


def describe_distance(task: Task, distance: float) -> str:
    """Format a distance in a task's space, with its unit if all axes share one."""
    if task.space == POSITION:
        return f"{100 * distance:.1f} cm" if distance >= 0.01 else f"{1000 * distance:.2g} mm"
    return f"{distance:.2f} rad" if task.space == ORIENTATION else f"{distance:.2g}"


def _name_gain(task: Task) -> str:
    return "stiffness" if isinstance(task, ImpedanceTask) else "kp"


def find_task_faults(analysis: Analysis, name: str) -> Iterator[Finding]:
    """Yield a finding for each interval in which one kind of cause makes a task's error large."""
    tolerance, record = analysis.tolerances[name], analysis.rollout.tasks[name]
    groups: dict[Kind, dict[str, Array]] = defaultdict(dict)
    for conflict, series in analysis.conflict_errors[name].items():
        kind, subject = _classify(conflict)
        groups[kind][subject] = groups[kind].get(subject, 0.0) + analysis.smooth(series)
    groups["disturbance"] = {"": analysis.disturbance_errors[name]}
    overall = sum(series for group in groups.values() for series in group.values())
    is_significant = overall > np.maximum(tolerance / 2, record.error[: len(analysis.time)] / 4)

    for kind, group in groups.items():
        total = np.sum(list(group.values()), axis=0)
        # A saturated motor shifts load to the contacts, whose limits then dominate the attribution.
        least = _MINOR / 4 if kind == "torque_limit" else _MINOR
        for span in analysis.find_spans(is_significant & (total > least * overall)):
            errors = record.error[span.start : span.stop + round(_LAG / analysis.period)]
            if errors.max() <= tolerance:
                continue
            harms = {subject: series[span].sum() for subject, series in group.items()}
            names = [s for s in harms if s and harms[s] >= _MINOR * max(harms.values())]
            names.sort(key=lambda subject: -harms[subject])
            worst = max(record.error[span].max(), tolerance)
            distance = describe_distance(analysis.task_set.tasks[name], worst)
            rivals = [n for n in names if kind == "conflict" and n in analysis.task_set.tasks]
            subjects = [n for n in names if n not in rivals]
            fields = {"task": name, "names": join_names(names), "first": "".join(names[:1])}
            fields["gain"] = _name_gain(analysis.task_set.tasks[name])
            contacts = [n for n in subjects if n in analysis.scenario.contacts]
            fields["rivals"] = describe_rivals([n for n in names if n not in contacts], contacts)
            cause, advice = (message.format(**fields) for message in _MESSAGES[kind])
            text = f"The {name} task {cause}; its error reaches {distance}."
            times, harm = analysis.time[span], total[span].sum() * analysis.period / tolerance
            details = {"tasks": [name, *rivals], "subjects": subjects, "harm": harm}
            peak = times[total[span].argmax()]
            yield make_finding(kind, times, text, advice, peak=peak, **details)


def find_unmet_goal(analysis: Analysis, name: str) -> Iterator[Finding]:
    """Yield a finding if an unopposed task is short of its goal at the time limit."""
    record, task = analysis.rollout.tasks[name], analysis.task_set.tasks[name]
    end = analysis.time[-1]
    left = math.hypot(*task.compute_error(analysis.goals[name][-1], record.value[-1]))
    if left <= analysis.tolerances[name] or name not in analysis.scenario.goal_tasks:
        return
    distance = describe_distance(task, left)
    kind: Kind = "slow"
    text = f"The {name} task is unopposed, but still {distance} from its goal at the time limit."
    gain = _name_gain(analysis.task_set.tasks[name])
    advice = f"a higher tasks.{name}.{gain}, or more time in episode.time_limit."
    if not analysis.is_on[name]:
        if not any(c.task == name for c in analysis.list_goal_conditions()):
            return  # Its goal only triggers a phase.
        kind, text = "switched_off", f"The {name} task is inactive, {distance} from its goal."
        advice = f"a tasks.{name}.weight and an activation above 0, in the last phase too."
    elif task.settings.priority is not None and (priority := record.priority[-1]) < _LOW_PRIORITY:
        kind = "low_priority"
        text = f"The {name} task ends {distance} from its goal, at priority {priority:.2g}."
        advice = f"a higher last entry in tasks.{name}.priority.values, or learn them all."
    elif not isinstance(analysis.replay.controller, QpController):
        return  # Without a QP, conflicts cannot be ruled out.
    elif record.planned_end[-1] > end:
        text += f" Its trajectory does not arrive until {record.planned_end[-1]:.2f} s."
        advice = "a faster trajectory, or more time in episode.time_limit."
    elif left > record.goal_error[record.planned_end == record.planned_end[-1]].min():
        return  # It has been closer before, so more time would not help.
    yield make_finding(kind, (0.0, end), text, advice, tasks=[name])


def _classify(conflict: Conflict) -> tuple[Kind, str]:
    if isinstance(conflict, Limit):
        return _KINDS[conflict.kind], conflict.subject
    if conflict in (EQUALITIES, REGULARIZATION):
        return "blocked" if conflict == EQUALITIES else "damped", ""
    return "conflict", conflict.removeprefix("tasks.").removeprefix("contacts.")
