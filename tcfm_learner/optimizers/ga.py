"""A genetic algorithm on DEAP's operators, as used for gain tuning by Mronga (2022)."""

import random as global_random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from tcfm_learner.costs.score import Rank
from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array, setting
from wbc_controller.core.errors import needing_extra

_CROWDING = 10.0
"""Distribution index η of crossover and mutation. Higher keeps children nearer their parents."""


class GaSettings(OptimizerSettings):
    """A genetic algorithm. It searches the whole box, which suits poorly known gains."""

    population: int = setting("Population size. Mronga (2022) uses 100.", 20, ge=2, le=4096)
    tournament: int = setting("Tournament size in parent selection.", 3, ge=1, le=4096)
    crossover: float = setting("Crossover probability.", 0.9, ge=0, le=1)
    mutation: float | None = setting(
        "Mutation probability per parameter. Default: 1 / dimension.", None, gt=0, le=1
    )


class _Individual(NamedTuple):
    genes: list[float]
    fitness: int


class Ga(Optimizer):
    """An elitist, real-coded GA with a uniformly random first generation."""

    resolution = 0.0
    settings: GaSettings

    def __init__(self, settings: GaSettings, space: SearchSpace, seed: int) -> None:
        super().__init__(settings, space, seed)
        with needing_extra("ga", "the optimiser ga"):
            from deap import tools
        self._tools = tools
        self._survivors: list[tuple[Rank, int]] = []  # With their indices, the best first.

    @property
    def batch_size(self) -> int:
        """A batch is a generation."""
        return self.settings.population

    def begin(self) -> None:
        """Enter the original policy into the population."""
        self._survivors = [(self.scores[0].rank, 0)]

    def finish_batch(self) -> None:
        """Keep the best of parents and children: (μ + λ) selection."""
        children = range(len(self.scores))[-self.batch_size :]
        candidates = self._survivors + [(self.scores[index].rank, index) for index in children]
        self._survivors = sorted(candidates)[: self.batch_size]

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Apply tournament selection, simulated binary crossover and polynomial mutation."""
        settings, tools, count = self.settings, self._tools, self.batch_size
        if len(self.points) == 1:
            return list(random.random((count, self.space.dimension)))
        population = [
            _Individual(self.points[index].clip(0.0, 1.0).tolist(), -place)
            for place, (_, index) in enumerate(self._survivors)
        ]
        with _seeded(random):
            parents = tools.selTournament(population, count, settings.tournament)
            children = [list(parent.genes) for parent in parents]
            for pair in zip(children[::2], children[1::2], strict=False):
                if random.random() < settings.crossover:
                    tools.cxSimulatedBinaryBounded(*pair, _CROWDING, 0.0, 1.0)
            chance = settings.mutation or 1 / self.space.dimension
            for child, parent in zip(children, parents, strict=True):
                tools.mutPolynomialBounded(child, _CROWDING, 0.0, 1.0, chance)
                if child == parent.genes:  # It would only repeat a trial.
                    tools.mutPolynomialBounded(child, _CROWDING, 0.0, 1.0, 1.0)
        return list(np.array(children))


@contextmanager
def _seeded(random: np.random.Generator) -> Iterator[None]:
    """Seed Python's global generator, which DEAP uses, and restore it afterwards."""
    state = global_random.getstate()
    global_random.seed(int(random.integers(2**63)))
    try:
        yield
    finally:
        global_random.setstate(state)
