"""The interface of an optimiser: ask for parameters, tell how they did."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.history import History
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array, Configurable, InputError, TypedSettings, quote, setting


class OptimizerSettings(TypedSettings):
    """The method that chooses the next trial."""


def step_setting(default: float) -> Any:
    """Declare the size with which an evolution begins."""
    return setting("First standard deviation, as a share of each range.", default, gt=0, le=1)


class Prior(NamedTuple):
    """Trials that were run beforehand, on another robot such as a simulated one.

    Attributes:
        points: Where they were, in the unit cube's coordinates. They may lie outside it.
        scores: How each did.
        is_biased: Whether that robot is known to differ. If not, they count like our own.
        extent: Size of the whole search box in those coordinates, shape (dimension,).
    """

    points: list[Array]
    scores: list[Score]
    is_biased: bool
    extent: Array


class Evidence(NamedTuple):
    """A trial as a model sees it: its point, its score, and whether another robot ran it."""

    point: Array
    score: Score
    is_biased: bool


class Optimizer(Configurable, ABC):
    """Proposes one batch of trials after another. The first holds the original policy alone.

    A proposal must depend on the seed and on what was told, and on nothing else: not on earlier
    calls of `ask`. A study then resumes exactly by telling its stored trials again, and it makes
    no difference how many trials of a batch run at once.

    Attributes:
        resolution: A proposal that repeats a trial, to this share of each range, gives way to a new
            point nearby. With 0 only an exact repeat does, and with None none does.
        points: The trials of the finished batches, in the unit cube.
        scores: How each did.
        prior: What a bootstrapped study knows beforehand. Only models of the trials can use it.
    """

    Settings = OptimizerSettings
    resolution: ClassVar[float | None] = None

    def __init__(self, settings: OptimizerSettings, space: SearchSpace, seed: int) -> None:
        self.settings = settings
        self.space = space
        self.seed = seed
        self.points: list[Array] = []
        self.scores: list[Score] = []
        self.prior: Prior | None = None
        self._told: list[tuple[Array, Score]] = []  # Of the batch under way.
        self._history = History(space, self.resolution or 0.0)

    @property
    def batch_size(self) -> int:
        """Number of trials in the next batch."""
        return 1

    def ask(self) -> list[Array]:
        """Return the parameters of the batch's untold trials, or none if the search is over."""
        if not self.points:
            return [self.space.start.copy()]
        random = np.random.default_rng([self.seed, len(self.points)])
        batch = self.propose(random)
        self._check_proposal(batch)
        if self.resolution is not None:
            batch = self._history.replace_repeats(batch, random)
        return [self.space.from_unit(np.array(point)) for point in batch[len(self._told) :]]

    def tell(self, parameters: Array, score: Score) -> None:
        """Take in a finished trial. Tell them in the order in which they were proposed."""
        self._told.append((np.array(parameters), score))
        is_original = not self.points
        if is_original or len(self._told) == self.batch_size:
            for told, result in self._told:
                self.points.append(self.space.to_unit(told))
                self.scores.append(result)
                self._history.add(told, result)
            self._told = []
            if is_original:
                self.begin()
            else:
                self.finish_batch()

    @abstractmethod
    def propose(self, random: np.random.Generator) -> Sequence[Array]:
        """Return `batch_size` points of the unit cube, or none. `random` is this batch's own."""

    def begin(self) -> None:
        """Act on the original policy's trial, which has just joined `points` and `scores`."""

    def finish_batch(self) -> None:
        """Act on a proposed batch that has just joined `points` and `scores`."""

    def find_best(self) -> Evidence:
        """Return the best trial so far."""
        return min(self.list_own_trials(), key=lambda trial: trial.score.rank)

    def recall_scores(self, proposed: Sequence[Array]) -> list[Score]:
        """Return the scores of the last batch as it was proposed: a repeat's is the earlier one."""
        latest = zip(proposed, self.scores[-len(proposed) :], strict=True)
        return [self._history.recall(point) or score for point, score in latest]

    def fill_space(self) -> list[Array]:
        """Return a batch that goes on with a Sobol sequence, begun after the original policy."""
        from scipy.stats import qmc  # It takes half a second to load.

        first, count = len(self.points) - 1, self.batch_size
        sobol = qmc.Sobol(self.space.dimension, seed=self.seed)
        return list(sobol.random_base2(math.ceil(math.log2(first + count)))[first:][:count])

    def list_own_trials(self) -> list[Evidence]:
        """Return those of the finished batches."""
        return [Evidence(*trial, False) for trial in zip(self.points, self.scores, strict=True)]

    def list_evidence(self) -> list[Evidence]:
        """Return the prior's trials, and then our own."""
        own = self.list_own_trials()
        if self.prior is None:
            return own
        points, scores, is_biased, _ = self.prior
        return [Evidence(*trial, is_biased) for trial in zip(points, scores, strict=True)] + own

    def _check_proposal(self, batch: Sequence[Array]) -> None:
        shape = (self.batch_size, self.space.dimension)
        is_empty = np.shape(batch)[:1] == (0,)
        if is_empty or (np.shape(batch) == shape and np.isfinite(batch).all()):
            return
        raise InputError(
            f"{type(self).__name__}.propose should return an empty list, or finite points of the "
            f"shape (batch_size, dimension), which is {shape}; got {quote(batch)}",
            key="learning.optimizer",
        )


class BatchSettings(OptimizerSettings):
    """A method for which larger batches trade trials for time."""

    batch: int | None = setting(
        "Trials proposed together. Default: one for each worker with which the study begins, "
        "up to a quarter of the budget.",
        None,
        ge=1,
        le=1024,
    )


class BatchOptimizer(Optimizer):
    """Takes the size of its batches from its settings."""

    settings: BatchSettings

    @property
    def batch_size(self) -> int:
        """Number of trials in every batch."""
        return self.settings.batch or 1
