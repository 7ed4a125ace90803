"""The findings of a diagnosis, and their text."""

import textwrap
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from pydantic import BaseModel

from tcfm_learner.rollouts import Outcome
from wbc_controller.core import Array, join_names

Kind = Literal[
    "conflict",
    "unreachable",
    "joint_limit",
    "speed_limit",
    "torque_limit",
    "friction",
    "force_limit",
    "obstacle",
    "self_clearance",
    "collision",
    "balance",
    "disturbance",
    "infeasible",
    "slow",
    "blocked",
    "damped",
    "oscillation",
    "switched_off",
    "low_priority",
    "constraint",
    "phase",
    "object",
    "unexplained",
]

_WIDTH = 100


class Finding(BaseModel):
    """One problem found in an episode.

    Attributes:
        kind: Its category.
        start: When it began, s.
        end: When it ended or, in a fall, when the robot lost its footing, s.
        tasks: The tasks that it affects, or that conflict.
        subjects: The joints, contacts, phase or limit at fault.
        text: What happens, in words.
        advice: What to try.
        harm: Severity: the time integral of the task error that it causes, over the task's
            tolerance, s. It is 0 for a finding that is not derived from a task's error.
        peak: When it is worst, s.
        metrics: At `peak`: `nuclear_ratio`, the tasks' `compatibility_cost`, `gap` and
            `ellipsoid_evaluation`. Values that are not finite are left out.
    """

    kind: Kind
    start: float
    end: float
    tasks: list[str] = []
    subjects: list[str] = []
    text: str
    advice: str
    harm: float = 0.0
    peak: float
    metrics: dict[str, float] = {}

    @property
    def title(self) -> str:
        """The kind, and the names concerned."""
        is_conflict = self.kind == "conflict"
        names = self.tasks + self.subjects if is_conflict else self.subjects or self.tasks
        return self.kind.replace("_", " ") + (f" ({join_names(names)})" if names else "")


def make_finding(
    kind: Kind, times: Sequence[float] | Array, text: str, advice: str, **details: Any
) -> Finding:
    """Return a finding from the first to the last of `times`, s. `peak` defaults to the last."""
    details.setdefault("peak", times[-1])
    return Finding(kind=kind, start=times[0], end=times[-1], text=text, advice=advice, **details)


class Diagnosis(BaseModel):
    """The findings of an episode, and its root cause.

    Attributes:
        outcome: How the episode ended.
        reason: The condition that ended it.
        duration_s: When it ended, s.
        findings: In order of onset. Empty if all went to plan.
        cause: The finding to fix first. A failure always has one, if only `unexplained`.
    """

    ALL_WELL: ClassVar[str] = "No large tracking error, blocking limit or contact slip was found."

    outcome: Outcome
    reason: str
    duration_s: float
    findings: list[Finding]
    cause: Finding | None

    @property
    def cause_label(self) -> str:
        """The heading for `cause`, which in a successful episode is only a flaw."""
        return "To fix first" if self.outcome == "success" else "Main cause"

    def __str__(self) -> str:
        parts = [f"{self.outcome} at {self.duration_s:.2f} s ({self.reason})"]
        if self.cause is None:
            return f"{parts[0]}\n\n{self.ALL_WELL}"
        parts.append(f"{self.cause_label}: {self.cause.title}, from {self.cause.start:.2f} s")
        for finding in self.findings:
            lines = [finding.text, f"Try: {finding.advice}"]
            if finding.metrics:
                values = (f"{key.replace('_', ' ')} {v:.3g}" for key, v in finding.metrics.items())
                lines.append(f"Metrics at {finding.peak:.2f} s: {', '.join(values)}.")
            body = [textwrap.indent(textwrap.fill(line, _WIDTH - 2), "  ") for line in lines]
            heading = f"{finding.start:.2f} to {finding.end:.2f} s  {finding.title}"
            parts.append("\n".join([heading, *body]))
        return "\n\n".join(parts)
