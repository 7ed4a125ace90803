"""Trace a task's troubles to their root where no pose at all would meet it."""

from collections.abc import Iterator, Mapping

import numpy as np

from tcfm_learner.diagnosis.evidence import Evidence
from tcfm_learner.diagnosis.findings import Finding
from tcfm_learner.diagnosis.reach import Pose, Reach
from tcfm_learner.diagnosis.task_faults import describe_distance
from wbc_controller import MotionTask
from wbc_controller.core import Array, join_names
from wbc_controller.model.contacts import BilateralContact

_SYMPTOMS = (
    "conflict",
    "joint_limit",
    "speed_limit",
    "torque_limit",
    "disturbance",
    "blocked",
    "damped",
)
"""All of these come with a robot that strains after what it cannot reach."""

_AT_LIMIT = 1e-3
_MAX_LIMITS_TRIED, _MAX_LIMITS_NAMED = 8, 3


def trace_to_poses(evidence: Evidence, name: str, findings: list[Finding]) -> list[Finding]:
    """Return a task's findings, with those that an impossible pose explains replaced by one."""
    task, tolerance = evidence.task_set.tasks[name], evidence.tolerances[name]
    suspects = [finding for finding in findings if finding.kind in _SYMPTOMS]
    if not (suspects and isinstance(task, MotionTask)):
        return findings
    worst = max(suspects, key=lambda finding: finding.harm)
    first = evidence.find_sample(worst.start)
    errors = evidence.rollout.tasks[name].error[first : evidence.find_sample(worst.end) + 1]
    sample = first + int(errors.argmax())
    search = _Search(evidence, name, sample)
    root = search.blame_target(worst) or search.blame_rivals(worst)
    if root is None:
        return findings

    is_astray = evidence.rollout.tasks[name].error[: len(evidence.time)] > tolerance / 2
    spans = [span for span in evidence.find_spans(is_astray) if span.start <= sample < span.stop]
    start, end = evidence.time[spans[0]][[0, -1]] if spans else (worst.start, worst.end)
    symptoms = [f for f in suspects if f is worst or (f.start <= end and f.end >= start)]
    # A motor that gave out before all else did is a cause of its own.
    onset = min((f.start for f in symptoms if f.kind != "torque_limit"), default=0.0)
    symptoms = [f for f in symptoms if f.start >= onset]
    root.start, root.end = min(f.start for f in symptoms), max(f.end for f in symptoms)
    root.harm = sum(finding.harm for finding in symptoms)
    return [root, *(finding for finding in findings if finding not in symptoms)]


def find_far_goals(evidence: Evidence) -> Iterator[Finding]:
    """Yield the goals that are out of reach, for a robot that was lost before any task strayed."""
    end = evidence.time[-1]
    for name in evidence.tolerances:
        blank = Finding(kind="unreachable", start=0.0, end=end, text="", advice="", peak=end)
        if root := _Search(evidence, name, len(evidence.time) - 1).blame_target(blank):
            yield root


class _Search:
    """Asks what is possible from one sample's state and contacts."""

    def __init__(self, evidence: Evidence, name: str, sample: int) -> None:
        self._evidence, self._name, self._sample = evidence, name, sample
        self._tolerance = evidence.tolerances[name]
        # A target that is a little out of reach does not explain an error that is far greater.
        self._telling = max(self._tolerance, evidence.rollout.tasks[name].error[sample] / 2)
        *_, cycle = evidence.replay.run(sample + 1)
        tasks, self._model = evidence.task_set.tasks, evidence.task_set.model
        self._references = {
            other: reference.value
            for other, reference in zip(tasks, cycle.references.tasks, strict=True)
            if reference.activation > 0 and isinstance(tasks[other], MotionTask)
        }
        for other, contact in evidence.task_set.plant.contacts.items():
            if contact.engaged and contact.settings.weight is not None:
                self._references[f"contacts.{other}"] = contact.frame.pose.value.copy()
        self._limits = np.array([self._model.joint_data.lower, self._model.joint_data.upper])

    def blame_target(self, worst: Finding) -> Finding | None:
        """Restate a finding if even alone the task could not meet its goal, or its reference."""
        name = self._name
        if name not in self._references:
            return None
        goal = self._evidence.goals[name][self._sample]
        for noun, target in (("goal", goal), ("path", self._references[name])):
            pose = self._solve({name: target}, self._limits)
            if pose.distance > self._telling:
                return self._describe_reach(f"The {noun} of {name}", target, pose, worst)
        return None

    def blame_rivals(self, worst: Finding) -> Finding | None:
        """Restate it if it could not beside those that it cannot simply overrule."""
        if self._name not in self._references or worst.kind == "torque_limit":
            return None

        def clash(rivals: list[str]) -> bool:
            targets = {task: self._references[task] for task in (self._name, *rivals)}
            own_half = self._telling / 2
            return self._solve(targets, self._limits).distance > own_half

        rivals = self._list_rivals(worst)
        if not (rivals and clash(rivals)):
            return None
        contacts = [rival for rival in rivals if rival.startswith("contacts.")]
        for let_off in [[rival] for rival in rivals if rival not in contacts] + [contacts]:
            rest = [other for other in rivals if other not in let_off]
            rivals = rest if rest and clash(rest) else rivals
        return self._describe_fight(rivals, worst)

    def _list_rivals(self, worst: Finding) -> list[str]:
        """The weakest come first, so that they are the first to be let off."""
        scenario, tolerances = self._evidence.scenario, self._evidence.tolerances
        ranks = {name: (-task.level, task.peak_weight) for name, task in scenario.tasks.items()}
        ranks |= {f"contacts.{n}": (0, c.weight) for n, c in scenario.contacts.items() if c.weight}
        rivals = [
            other
            for other in self._references
            if other != self._name
            and (
                ranks[other] >= ranks[self._name] or (other in worst.tasks and other in tolerances)
            )
        ]
        return sorted(rivals, key=lambda other: (other in worst.tasks, ranks[other]))

    def _solve(self, targets: Mapping[str, Array], limits: Array) -> Pose:
        self._model.update(self._evidence.replay.get_state(self._sample))
        lower, upper = limits
        return Reach(self._evidence.task_set, targets).find_nearest(
            lower, upper, self._tolerance / 2
        )

    def _describe_reach(self, subject: str, target: Array, pose: Pose, worst: Finding) -> Finding:
        name, model = self._name, self._model
        missing = describe_distance(self._evidence.task_set.tasks[name], pose.distance)
        gaps = abs(self._limits - pose.configuration[model.joint_positions]).min(axis=0)
        at_limit = [model.joint_names[joint] for joint in np.flatnonzero(gaps < _AT_LIMIT)]
        at_limit.sort(key=lambda joint: joint not in worst.subjects)
        guesses = [[joint] for joint in at_limit[:_MAX_LIMITS_TRIED]]
        for joints in guesses + [at_limit] * (1 < len(at_limit) <= _MAX_LIMITS_NAMED):
            limits = self._limits.copy()
            limits[:, [model.joint_names.index(joint) for joint in joints]] = [[-np.inf], [np.inf]]
            if self._solve({name: target}, limits).distance <= self._tolerance / 2:
                text = (
                    f"{subject} lies beyond the position limit of {join_names(joints)}, "
                    f"which stops it {missing} short."
                )
                advice = (
                    "a nearer one. If the joint can go further, "
                    f"widen robot.joints.{joints[0]}.lower and upper."
                )
                return self._restate(
                    worst, kind="joint_limit", subjects=joints, text=text, advice=advice
                )
        contacts = self._evidence.task_set.plant.contacts
        grasps = [n for n, c in contacts.items() if c.engaged and isinstance(c, BilateralContact)]
        text = f"{subject} is out of reach" + f" with the grasp {join_names(grasps)}" * bool(grasps)
        text += f": the nearest pose that was found is {missing} short."
        advice = "a nearer one, or a robot that starts nearer to it."
        return self._restate(worst, kind="unreachable", text=text, advice=advice)

    def _describe_fight(self, rivals: list[str], worst: Finding) -> Finding:
        name, evidence = self._name, self._evidence
        tasks = [name, *(rival for rival in rivals if rival in evidence.task_set.tasks)]
        contacts = [rival.removeprefix("contacts.") for rival in rivals if rival not in tasks]
        error = evidence.rollout.tasks[name].error[self._sample]
        text = (
            f"{name} fights {join_names(tasks[1:] + contacts)}: no pose was found that is within "
            f"reach of them together. {name} gives way by up to "
            f"{describe_distance(evidence.task_set.tasks[name], error)}."
        )
        advice = f"another path or goal for {join_names(tasks, 'or')}; "
        advice += (
            "or an earlier release of the contact."
            if contacts
            else "run them one after the other; or say which comes first, by weight or level."
        )
        return self._restate(
            worst, kind="conflict", tasks=tasks, subjects=contacts, text=text, advice=advice
        )

    def _restate(self, worst: Finding, **changes: object) -> Finding:
        alone = {
            "tasks": [self._name],
            "subjects": [],
            "peak": self._evidence.time[self._sample].item(),
        }
        return worst.model_copy(update=alone | changes)
