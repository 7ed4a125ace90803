"""Findings about tasks that stray: what the QP gave them up for, or what it did not know of."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tcfm_learner.diagnosis.evidence import Evidence
from tcfm_learner.diagnosis.findings import Finding, Kind
from wbc_controller import Task
from wbc_controller.constraints import Limit
from wbc_controller.controllers import QpController
from wbc_controller.controllers.conflicts import Conflict
from wbc_controller.core import Array, join_names
from wbc_controller.qp.conflicts import EQUALITIES, REGULARIZATION
from wbc_controller.tasks.space import ORIENTATION, POSITION

BALANCE_ADVICE = (
    "a path that keeps the centre of mass over the contacts in use, a slower motion, or a later "
    "change of contacts."
)

_KINDS: dict[str, Kind] = {
    "torque": "torque_limit",
    "position": "joint_limit",
    "speed": "speed_limit",
    "acceleration": "speed_limit",
    "torque_rate": "speed_limit",
    "clearance": "obstacle",
    "friction": "friction",
    "edge": "balance",
    "min_force": "balance",
    "max_force": "force_limit",
}
_WORDS: dict[Kind, tuple[str, str]] = {
    "conflict": (
        "{task} and {names} fight over the same joints, and {task} gives way",
        "move one of the two paths or run them one after the other; or say which comes first, "
        "with tasks.{task}.weight or tasks.{task}.level.",
    ),
    "torque_limit": (
        "The motor of {names} is at its torque limit, too weak for {task}, which gives way",
        "a slower motion, or one nearer to the body. If the motor can do more, raise "
        "robot.joints.{first}.effort.",
    ),
    "joint_limit": (
        "{task} runs into the position limit of {names}, and gives way",
        "a waypoint that leads round it, or another start pose. If the joint can go further, "
        "widen robot.joints.{first}.lower and upper.",
    ),
    "speed_limit": (
        "{task} is held back by the speed, acceleration or torque rate limit of {names}, and lags",
        "a slower trajectory. If the joint can do more, raise robot.joints.{first}.velocity or "
        "acceleration, or controller.max_torque_rate.",
    ),
    "friction": (
        "{names} would slip: the friction that the controller relies on is too low for {task}, "
        "which gives way",
        "a slower motion. If the surface grips better, raise contacts.{first}.friction.",
    ),
    "balance": (
        "The centre of pressure is at the edge of {names}, which cannot pull. So {task} gives way",
        BALANCE_ADVICE,
    ),
    "obstacle": (
        "The controller keeps {names}, so {task} gives way",
        "a waypoint that leads round it, or a smaller collisions.clearance.",
    ),
    "force_limit": (
        "The force on {names} is all that is allowed, so {task} gives way",
        "a greater contacts.{first}.max_force, or a shorter contacts.{first}.ramp.",
    ),
    "blocked": (
        "The rigid contacts, or the lack of any, leave no way to move {task} as asked. It is off",
        "other contacts, a weight that lets one yield, or a phase that releases it.",
    ),
    "damped": (
        "{task} needs more of the joints than their damping lets it have, as near a singular "
        "pose, and gives way",
        "a start pose and a path that stay clear of that pose, a higher tasks.{task}.weight, or a "
        "lower controller.acceleration_weight.",
    ),
    "disturbance": (
        "The controller plans to meet {task}, but something that is not in its model holds it "
        "back, such as an obstacle, a load or friction. It is off",
        "another path or timing, a higher tasks.{task}.kp, or a better model.",
    ),
}
_LAG = 0.5
"""By which an error may follow its cause, s."""

_LOW_PRIORITY = 0.5

_MINOR = 0.2
"""Share of the greatest below which an opponent goes unnamed."""


def describe_distance(task: Task, distance: float) -> str:
    """Give a distance in a task's space with its unit, if it has just one."""
    if task.space == POSITION:
        return f"{100 * distance:.1f} cm" if distance >= 0.01 else f"{1000 * distance:.2g} mm"
    return f"{distance:.2f} rad" if task.space == ORIENTATION else f"{distance:.2g}"


def find_task_faults(evidence: Evidence, name: str) -> Iterator[Finding]:
    """Yield a finding for each stretch in which one kind of opponent makes a task stray."""
    tolerance, record = evidence.tolerances[name], evidence.rollout.tasks[name]
    groups: dict[Kind, dict[str, Array]] = defaultdict(dict)
    for opponent, series in evidence.sacrifices[name].items():
        kind, subject = _classify(opponent)
        groups[kind][subject] = groups[kind].get(subject, 0.0) + evidence.smooth(series)
    groups["disturbance"] = {"": evidence.surprises[name]}
    in_all = sum(series for group in groups.values() for series in group.values())
    is_telling = in_all > np.maximum(tolerance / 2, record.error[: len(evidence.time)] / 4)

    for kind, group in groups.items():
        total = np.sum(list(group.values()), axis=0)
        # A QP whose motor gives out leans on the contacts, whose limits then take most blame.
        least = _MINOR / 4 if kind == "torque_limit" else _MINOR
        for span in evidence.find_spans(is_telling & (total > least * in_all)):
            errors = record.error[span.start : span.stop + round(_LAG / evidence.period)]
            if errors.max() <= tolerance:
                continue
            harms = {subject: series[span].sum() for subject, series in group.items()}
            names = [s for s in harms if s and harms[s] >= _MINOR * max(harms.values())]
            names.sort(key=lambda subject: -harms[subject])
            worst = max(record.error[span].max(), tolerance)
            distance = describe_distance(evidence.task_set.tasks[name], worst)
            fields = {"task": name, "names": join_names(names), "first": "".join(names[:1])}
            text, advice = (words.format(**fields) for words in _WORDS[kind])
            rivals = [n for n in names if kind == "conflict" and n in evidence.task_set.tasks]
            yield Finding(
                kind=kind,
                start=evidence.time[span][0],
                end=evidence.time[span][-1],
                tasks=[name, *rivals],
                subjects=[n for n in names if n not in rivals],
                text=f"{text} by up to {distance}.",
                advice=advice,
                harm=total[span].sum() * evidence.period / tolerance,
                peak=evidence.time[span][total[span].argmax()],
            )


def find_idleness(evidence: Evidence, name: str) -> Iterator[Finding]:
    """Yield a finding if a task that nothing opposes is short of its goal when time is up."""
    record, end, task = (
        evidence.rollout.tasks[name],
        evidence.time[-1],
        evidence.task_set.tasks[name],
    )
    left = math.hypot(*task.compute_error(evidence.goals[name][-1], record.value[-1]))
    if left <= evidence.tolerances[name] or name not in evidence.scenario.goal_tasks:
        return
    distance = describe_distance(task, left)
    kind: Kind = "slow"
    text = f"Nothing holds {name} back, but it is still {distance} from its goal when time is up."
    advice = f"a higher tasks.{name}.kp, or more time in episode.time_limit."
    if not evidence.is_on[name]:
        if not any(c.task == name for c in evidence.list_goal_conditions()):
            return  # It has done its part, by starting a phase.
        kind, text = "switched_off", f"{name} is switched off, {distance} from its goal."
        advice = f"a tasks.{name}.weight and an activation above 0, in the last phase too."
    elif task.settings.priority is not None and record.priority[-1] < _LOW_PRIORITY:
        kind = "low_priority"
        text = f"{name} ends {distance} from its goal, at a priority of {record.priority[-1]:.2g}."
        advice = f"a higher last entry in tasks.{name}.priority.values, or learn them all."
    elif not isinstance(evidence.replay.controller, QpController):
        return  # Only a QP tells whether anything opposes it.
    elif record.planned_end[-1] > end:
        text += f" Its trajectory plans to arrive only at {record.planned_end[-1]:.2f} s."
        advice = "a quicker trajectory, or more time in episode.time_limit."
    elif left > record.goal_error[record.planned_end == record.planned_end[-1]].min():
        return  # It has been nearer, so more time would not help.
    yield Finding(kind=kind, start=0.0, end=end, tasks=[name], text=text, advice=advice, peak=end)


def _classify(opponent: Conflict) -> tuple[Kind, str]:
    if isinstance(opponent, Limit):
        return _KINDS[opponent.kind], opponent.subject
    if opponent in (EQUALITIES, REGULARIZATION):
        return "blocked" if opponent == EQUALITIES else "damped", ""
    return "conflict", opponent.removeprefix("tasks.").removeprefix("contacts.")
