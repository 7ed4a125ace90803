"""What a diagnosis consists of, and how it is told."""

import textwrap
from typing import ClassVar, Literal

from pydantic import BaseModel

from tcfm_learner.rollouts import Outcome
from wbc_controller.core import join_names

Kind = Literal[
    "conflict",
    "unreachable",
    "joint_limit",
    "speed_limit",
    "torque_limit",
    "friction",
    "force_limit",
    "obstacle",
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
    "unexplained",
]

_WIDTH = 100


class Finding(BaseModel):
    """One trouble.

    Attributes:
        kind: Which sort.
        start: When it began, s.
        end: When it ended or, in a fall, when the robot was lost, s.
        tasks: Those that suffer from it, or fight in it.
        subjects: The joints or contacts at fault, or the phase or the limit.
        text: What happens, in words.
        advice: What to try.
        harm: How much it takes from the tasks, in their tolerances times s.
        peak: When it is worst, s.
        metrics: At that time: `nuclear_ratio`, the tasks' `compatibility_cost`, the `gap` and the
            `ellipsoid_evaluation`, as far as they are finite.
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
        """Its kind, and whom it concerns."""
        names = (
            self.tasks + self.subjects if self.kind == "conflict" else self.subjects or self.tasks
        )
        return self.kind.replace("_", " ") + (f" ({join_names(names)})" if names else "")


class Diagnosis(BaseModel):
    """Why an episode went as it did.

    Attributes:
        outcome: How it ended.
        reason: On which condition.
        duration_s: When.
        findings: In the order in which they began. None if all went to plan.
        cause: The one to mend first. A failure always has one, if only `unexplained`.
    """

    ALL_WELL: ClassVar[str] = "No task strays, no limit holds one back, and no contact slips."

    outcome: Outcome
    reason: str
    duration_s: float
    findings: list[Finding]
    cause: Finding | None

    @property
    def cause_label(self) -> str:
        """What to call the cause. An episode that succeeds has only blemishes."""
        return "To mend first" if self.outcome == "success" else "Main cause"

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
            body = [
                textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="  ")
                for line in lines
            ]
            heading = f"{finding.start:.2f} to {finding.end:.2f} s  {finding.title}"
            parts.append("\n".join([heading, *body]))
        return "\n\n".join(parts)
