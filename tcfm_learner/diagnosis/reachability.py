"""Reachability analysis: use inverse kinematics to find tasks that no pose can satisfy."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tcfm_learner.diagnosis.analysis import Analysis
from tcfm_learner.diagnosis.findings import Finding, Kind, make_finding
from tcfm_learner.diagnosis.inverse_kinematics import InverseKinematics, Pose
from tcfm_learner.diagnosis.task_faults import describe_distance, describe_rivals
from wbc_controller import MotionTask
from wbc_controller.core import Array, join_names
from wbc_controller.model.contacts import BilateralContact

_JOINT_LIMITS = ("joint_limit", "speed_limit", "torque_limit")
_SYMPTOMS = ("conflict", *_JOINT_LIMITS, "disturbance", "blocked", "damped")
"""Kinds of finding that an unreachable target can cause."""

_AT_LIMIT = 1e-3
_MAX_LIMITS_TRIED, _MAX_LIMITS_NAMED = 8, 3


def check_reachability(analysis: Analysis, name: str, findings: list[Finding]) -> list[Finding]:
    """Return a task's findings, with the symptoms of an unreachable target merged into one."""
    task, tolerance = analysis.task_set.tasks[name], analysis.tolerances[name]
    suspects = [finding for finding in findings if finding.kind in _SYMPTOMS]
    if not (suspects and isinstance(task, MotionTask)):
        return findings
    worst = max(suspects, key=lambda finding: finding.harm)
    first = analysis.find_sample(worst.start)
    errors = analysis.rollout.tasks[name].error[first : analysis.find_sample(worst.end) + 1]
    sample = first + int(errors.argmax())
    search = _Reachability(analysis, name, sample)
    root = search.check_alone(worst.subjects) or search.check_with_rivals(worst)
    if root is None:
        return findings

    is_off = analysis.rollout.tasks[name].error[: len(analysis.time)] > tolerance / 2
    spans = [span for span in analysis.find_spans(is_off) if span.start <= sample < span.stop]
    start, end = analysis.time[spans[0]][[0, -1]] if spans else (worst.start, worst.end)
    symptoms = [f for f in suspects if f is worst or (f.start <= end and f.end >= start)]
    # A torque limit that saturated before all other symptoms is a separate cause.
    onset = min((f.start for f in symptoms if f.kind != "torque_limit"), default=0.0)
    symptoms = [f for f in symptoms if f.start >= onset]
    root.start, root.end = min(f.start for f in symptoms), max(f.end for f in symptoms)
    root.harm = sum(finding.harm for finding in symptoms)
    return [root, *(finding for finding in findings if finding not in symptoms)]


def find_unreachable_goals(analysis: Analysis) -> Iterator[Finding]:
    """Yield unreachable goals, for an episode that failed before any task's error grew."""
    for name in analysis.tolerances:
        if root := _Reachability(analysis, name, len(analysis.time) - 1).check_alone([]):
            yield root


class _Reachability:
    """IK queries for one task, from one sample's state and active contacts."""

    def __init__(self, analysis: Analysis, name: str, sample: int) -> None:
        self._analysis, self._name, self._sample = analysis, name, sample
        self._tolerance = analysis.tolerances[name]
        # A target slightly out of reach does not explain a much larger error.
        self._threshold = max(self._tolerance, analysis.rollout.tasks[name].error[sample] / 2)
        *_, cycle = analysis.replay.run(sample + 1)
        tasks, self._model = analysis.task_set.tasks, analysis.task_set.model
        self._references = {
            other: reference.value
            for other, reference in zip(tasks, cycle.references.tasks, strict=True)
            if reference.activation > 0 and isinstance(tasks[other], MotionTask)
        }
        for other, contact in analysis.task_set.plant.contacts.items():
            if contact.engaged and contact.settings.weight is not None:
                self._references[f"contacts.{other}"] = contact.frame.pose.value.copy()
        self._limits = np.array([self._model.joint_data.lower, self._model.joint_data.upper])

    def check_alone(self, suspects: list[str]) -> Finding | None:
        """Return a finding if the task's goal or reference is unreachable even on its own.

        The limits of the joints in `suspects` are tested first.
        """
        name = self._name
        if name not in self._references:
            return None
        goal = self._analysis.goals[name][self._sample]
        for noun, target in (("goal", goal), ("path", self._references[name])):
            pose = self._solve({name: target}, self._limits)
            if pose.distance > self._threshold:
                return self._describe_reach(f"The {name} task's {noun}", target, pose, suspects)
        return None

    def check_with_rivals(self, worst: Finding) -> Finding | None:
        """Return a finding if no pose satisfies the task along with those it cannot override."""
        if self._name not in self._references or worst.kind == "torque_limit":
            return None

        def is_infeasible(rivals: list[str]) -> bool:
            targets = {task: self._references[task] for task in (self._name, *rivals)}
            # A compromise leaves the task about half of the gap.
            return self._solve(targets, self._limits).distance > self._threshold / 2

        rivals = self._list_rivals(worst)
        if not (rivals and is_infeasible(rivals)):
            return None
        contacts = [rival for rival in rivals if rival.startswith("contacts.")]
        for dropped in [[rival] for rival in rivals if rival not in contacts] + [contacts]:
            rest = [other for other in rivals if other not in dropped]
            rivals = rest if rest and is_infeasible(rest) else rivals
        return self._describe_conflict(rivals)

    def _list_rivals(self, worst: Finding) -> list[str]:
        """Return the candidates, lowest priority first, in the order in which they are dropped."""
        scenario, tolerances = self._analysis.scenario, self._analysis.tolerances
        ranks = {name: (-task.level, task.peak_weight) for name, task in scenario.tasks.items()}
        ranks |= {f"contacts.{n}": (0, c.weight) for n, c in scenario.contacts.items() if c.weight}
        others = [other for other in self._references if other != self._name]
        involved = tolerances.keys() & worst.tasks
        rivals = [n for n in others if ranks[n] >= ranks[self._name] or n in involved]
        return sorted(rivals, key=lambda other: (other in worst.tasks, ranks[other]))

    def _solve(self, targets: Mapping[str, Array], limits: Array) -> Pose:
        self._model.update(self._analysis.rollout.get_state(self._sample))
        solver = InverseKinematics(self._analysis.task_set, targets)
        return solver.solve(limits, self._tolerance / 2)

    def _describe_reach(self, what: str, target: Array, pose: Pose, suspects: list[str]) -> Finding:
        name, model = self._name, self._model
        missing = describe_distance(self._analysis.task_set.tasks[name], pose.distance)
        gaps = abs(self._limits - pose.configuration[model.joint_positions]).min(axis=0)
        at_limit = [model.joint_names[joint] for joint in np.flatnonzero(gaps < _AT_LIMIT)]
        at_limit.sort(key=lambda joint: joint not in suspects)
        guesses = [[joint] for joint in at_limit[:_MAX_LIMITS_TRIED]]
        for joints in guesses + [at_limit] * (1 < len(at_limit) <= _MAX_LIMITS_NAMED):
            limits = self._limits.copy()
            limits[:, [model.joint_names.index(joint) for joint in joints]] = [[-np.inf], [np.inf]]
            if self._solve({name: target}, limits).distance <= self._tolerance / 2:
                text = f"{what} is {missing} out of reach "
                text += f"because of the position limit of {join_names(joints)}."
                advice = "a closer target. If the joint allows it, "
                advice += f"widen robot.joints.{joints[0]}.lower and upper."
                return self._report("joint_limit", text, advice, tasks=[name], subjects=joints)
        contacts = self._analysis.task_set.plant.contacts
        grasps = [n for n, c in contacts.items() if c.engaged and isinstance(c, BilateralContact)]
        text = f"{what} is out of reach" + f" with the grasp {join_names(grasps)}" * bool(grasps)
        text += f": the closest IK solution is {missing} short."
        advice = "a closer target, or a robot that starts closer to it."
        return self._report("unreachable", text, advice, tasks=[name])

    def _describe_conflict(self, rivals: list[str]) -> Finding:
        name, known = self._name, self._analysis.task_set.tasks
        tasks = [name, *(rival for rival in rivals if rival in known)]
        contacts = [rival.removeprefix("contacts.") for rival in rivals if rival not in tasks]
        error = self._analysis.rollout.tasks[name].error[self._sample]
        text = f"The {name} task conflicts with {describe_rivals(tasks[1:], contacts)}; its error "
        text += f"reaches {describe_distance(known[name], error)}. "
        text += "IK found no pose that satisfies them together."
        remedy = "run the tasks in sequence; or prioritise them by weight or level."
        advice = f"another path or goal for {join_names(tasks, 'or')}; "
        advice += "or an earlier release of the contact." if contacts else remedy
        return self._report("conflict", text, advice, tasks=tasks, subjects=contacts)

    def _report(self, kind: Kind, text: str, advice: str, **names: Any) -> Finding:
        return make_finding(kind, (0.0, self._analysis.time[self._sample]), text, advice, **names)
