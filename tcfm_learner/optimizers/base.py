"""The ask-and-tell interface of a black-box optimiser."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.cache import TrialCache
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array, Configurable, InputError, TypedSettings, quote, setting


class OptimizerSettings(TypedSettings):
    """The method that chooses the next trial."""


def step_setting(default: float) -> Any:
    """Declare the initial step size σ of an evolution strategy."""
    return setting("Initial step size σ, as a fraction of each range.", default, gt=0, le=1)


class Prior(NamedTuple):
    """Trials from an earlier study, such as one in simulation, for transfer learning.

    Attributes:
        points: Their parameters in unit-cube coordinates. They may lie outside the cube.
        scores: Their scores.
        is_biased: Whether that robot is known to differ. If not, they are pooled with new trials.
        extent: Size of the full search box in unit-cube coordinates, shape (dimension,).
    """

    points: list[Array]
    scores: list[Score]
    is_biased: bool
    extent: Array


class Observation(NamedTuple):
    """A surrogate's training sample: a point, its score, and whether another robot ran it."""

    point: Array
    score: Score
    is_biased: bool


class Optimizer(Configurable, ABC):
    """An ask-and-tell optimiser over batches of trials. The first batch is the original policy.

    A proposal must depend only on the seed and on the trials told, not on earlier calls of `ask`. A
    study then resumes exactly by telling its stored trials again, and the result does not depend on
    how many trials run in parallel.

    Attributes:
        resolution: A proposal that repeats a trial to within this fraction of each range is
            replaced by a new point nearby. 0 replaces only exact repeats, and None replaces
            nothing.
        points: The trials of the finished batches, in the unit cube.
        scores: Their scores.
        prior: Trials from an earlier study, if bootstrapped. Only surrogate models use them.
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
        self._told: list[tuple[Array, Score]] = []  # The current batch.
        self._cache = TrialCache(space, self.resolution or 0.0)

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
            batch = self._cache.replace_repeats(batch, random)
        return [self.space.from_unit(np.array(point)) for point in batch[len(self._told) :]]

    def tell(self, parameters: Array, score: Score) -> None:
        """Record a finished trial. Trials must be told in the order in which they were proposed."""
        self._told.append((np.array(parameters), score))
        is_original = not self.points
        if is_original or len(self._told) == self.batch_size:
            for told, result in self._told:
                self.points.append(self.space.to_unit(told))
                self.scores.append(result)
                self._cache.add(told, result)
            self._told = []
            if is_original:
                self.begin()
            else:
                self.finish_batch()

    @abstractmethod
    def propose(self, random: np.random.Generator) -> Sequence[Array]:
        """Return `batch_size` points in the unit cube, or none to stop.

        `random` is seeded for this batch.
        """

    def begin(self) -> None:
        """Initialise, once the original policy's trial is in `points` and `scores`."""

    def finish_batch(self) -> None:
        """Update, once a proposed batch is in `points` and `scores`."""

    def find_best(self) -> Observation:
        """Return the best trial so far."""
        return min(self.list_own_trials(), key=lambda trial: trial.score.rank)

    def recall_scores(self, proposed: Sequence[Array]) -> list[Score]:
        """Return the last batch's scores as proposed. A replaced repeat has its earlier score."""
        latest = zip(proposed, self.scores[-len(proposed) :], strict=True)
        return [self._cache.look_up(point) or score for point, score in latest]

    def fill_space(self) -> list[Array]:
        """Return the next batch of the initial design, a scrambled Sobol sequence."""
        from scipy.stats import qmc  # It takes half a second to load.

        first, count = len(self.points) - 1, self.batch_size
        sobol = qmc.Sobol(self.space.dimension, seed=self.seed)
        return list(sobol.random_base2(math.ceil(math.log2(first + count)))[first:][:count])

    def list_own_trials(self) -> list[Observation]:
        """Return the trials of the finished batches."""
        return [Observation(*trial, False) for trial in zip(self.points, self.scores, strict=True)]

    def list_evidence(self) -> list[Observation]:
        """Return the prior's trials, followed by this study's."""
        own = self.list_own_trials()
        if self.prior is None:
            return own
        points, scores, is_biased, _ = self.prior
        return [Observation(*trial, is_biased) for trial in zip(points, scores, strict=True)] + own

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
    """A method whose larger batches cost more trials but less wall-clock time."""

    batch: int | None = setting(
        "Batch size. Default: the initial number of workers, up to a quarter of the budget.",
        None,
        ge=1,
        le=1024,
    )


class BatchOptimizer(Optimizer):
    """An optimiser whose batch size is the `batch` setting."""

    settings: BatchSettings

    @property
    def batch_size(self) -> int:
        """Number of trials in every batch."""
        return self.settings.batch or 1
