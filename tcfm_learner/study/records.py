"""What a study stores: its header and its trials."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict

from tcfm_learner.costs import Score
from tcfm_learner.costs.score import list_excesses
from tcfm_learner.rollouts import Outcome
from wbc_controller.model.collisions.inspection import Touch

STUDY_VERSION = 1


class Trial(BaseModel):
    """One line of `trials.jsonl`.

    Attributes:
        number: Index from 1. Trial 1 is the original policy, or the best of the `Source` study.
        parameters: The learned values, by dotted path.
        outcome: How the episode ended.
        cost: Its cost normalised by the original policy's, or None if it was aborted.
        feasible: Whether it ran with no fall, no limit violation and no QP failure.
        shortfall: How far it was from success, from 0 to 1.
        reason: Why it ended, or the error that it raised.
        cost_terms: The weighted cost terms, not normalised.
        violations: The largest violation of each exceeded limit.
        margins: The minimum margin of the collision limits, and of those in `learning.constraints`.
        self_clearance_m: The least distance between two watched links, m, negative inside.
        touches: Its undeclared touches, earliest first.
        qp_failures: Number of cycles in which the safe command was sent.
        duration_s: Simulated duration, s, or None if it did not run.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    number: int
    parameters: dict[str, int | float | list[float]]
    outcome: Outcome
    cost: float | None
    feasible: bool
    shortfall: float
    reason: str
    cost_terms: dict[str, float] = {}
    violations: dict[str, float] = {}
    margins: dict[str, float] = {}
    self_clearance_m: float | None = None
    touches: list[Touch] = []
    qp_failures: int = 0
    duration_s: float | None = None

    @property
    def verdict(self) -> str:
        """The outcome, marked as infeasible if a success or a timeout violated a limit."""
        is_flawed = self.score.has_lasted and not self.feasible
        return f"{self.outcome}, infeasible" if is_flawed else self.outcome

    @property
    def score(self) -> Score:
        """The score that an optimiser is told."""
        excesses = list_excesses(self.margins, self.violations)
        return Score(self.outcome, self.cost, self.feasible, self.shortfall, excesses)


class Source(BaseModel):
    """A copy of the earlier study from which another was bootstrapped.

    Attributes:
        trials: All of its trials.
        cost_scale: The raw cost of its original policy, which normalises both studies' costs.
    """

    trials: list[Trial]
    cost_scale: float | None


class Header(BaseModel):
    """The content of `study.json`.

    Attributes:
        format_version: Version of the study folder's format.
        name: Name of the scenario.
        seed: The optimiser's seed.
        scenario: The scenario, with every default and override filled in.
        overrides: The changes that the command made to the scenario's file.
        written: The paths that the user's own files and overrides set when it began.
        digests: SHA-256 of the robot's expanded URDF and of each taught model, by its key.
        versions: Versions of the libraries that the trials depend on.
        on_hardware: Whether the trials ran on a real robot.
        source: The study from which it was bootstrapped, if any.
    """

    format_version: int = STUDY_VERSION
    name: str
    seed: int
    scenario: dict[str, Any]
    overrides: dict[str, Any]
    written: list[str] = []
    digests: dict[str, str]
    versions: dict[str, str]
    on_hardware: bool = False
    source: Source | None = None


def find_best(trials: Sequence[Trial]) -> Trial:
    """Return the first of the best-ranked trials."""
    return min(trials, key=lambda trial: trial.score.rank)


def find_cost_scale(trials: Sequence[Trial], source: Source | None) -> float | None:
    """Return the normalising cost: the original policy's, or else the first non-zero one."""
    if source is not None and source.cost_scale:
        return source.cost_scale
    return next((sum(trial.cost_terms.values()) for trial in trials if trial.cost), None)
