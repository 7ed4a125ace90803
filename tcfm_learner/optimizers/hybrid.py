"""The (1+1)BO-CMA-ES of Modugno (2017), section 3.7.4: particles, and models that guide them."""

from collections.abc import Callable, Iterator
from itertools import count
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from tcfm_learner.optimizers.particle import Particle
from tcfm_learner.optimizers.region import Region
from tcfm_learner.optimizers.scout import Scout, rank_by_feasibility
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array, setting

if TYPE_CHECKING:
    from tcfm_learner.optimizers.constrained_models import ConstrainedModels

_BOOTSTRAP_STEPS = 10
"""Between two turns of the models."""

_MERGE_DISTANCE = 0.02
"""In the unit cube."""

_MAX_FAILURES = 5
"""In a row, for each parameter."""

Move = Callable[[np.random.Generator], Array]
"""Gives the next trial's point. It is not called for a stored trial, so resuming fits no model."""


class HybridSettings(OptimizerSettings):
    """Several `cca` searches, with turns of constrained Bayesian optimisation in between."""

    step: float = step_setting(0.1)
    particles: int = setting("How many searches at most.", 3, ge=1, le=100)
    initial_trials: int = setting("Space-filling trials after the original.", 4, ge=0, le=4096)
    patience: int = setting(
        "Tries in the whole box for a feasible start, before it bootstraps one.", 5, ge=0
    )
    rounds: int = setting("Steps of each search between two turns of the models.", 6, ge=1)
    reach: float = setting(
        "Size of a local turn's box, over that of a search's 95% ellipsoid.", 1.0, gt=0
    )
    near_feasible: float = setting(
        "Summed violation below which the bootstrap's turns are local.", 20.0, ge=0
    )


class Hybrid(Optimizer):
    """Its phases are generators of moves. Each goes on once the trial of its move has been told."""

    Settings = HybridSettings
    resolution = 0.0
    settings: HybridSettings
    _move: Move

    def __init__(self, settings: HybridSettings, space: SearchSpace, seed: int) -> None:
        super().__init__(settings, space, seed)
        self.particles: list[Particle] = []
        self._random = np.random.default_rng(seed)
        self._moves = self._search()

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return one point."""
        return [self._move(random)]

    def begin(self) -> None:
        """Choose the first move."""
        self.finish_batch()

    def finish_batch(self) -> None:
        """Choose the next move."""
        self._move = next(self._moves)

    def _search(self) -> Iterator[Move]:
        yield from self._initialize()
        if not self._is_deployed:
            yield from self._bootstrap_and_deploy()
        while True:
            for improve in (self._improve_locally, self._improve_globally):
                for particle in self.settings.rounds * self.particles:
                    yield self._draw(particle)
                    particle.follow(self.points[-1], self.scores[-1])
                yield from improve()
                self._prune()

    def _initialize(self) -> Iterator[Move]:
        self._found_particle()
        for _ in range(self.settings.initial_trials):
            yield lambda _: self.fill_space()[0]
            self._found_particle()
        tries = 0
        while tries < self.settings.patience and not self._is_deployed:
            yield self._consult(None, methodcaller("explore"))
            tries = 0 if self._found_particle() else tries + 1

    def _bootstrap_and_deploy(self) -> Iterator[Move]:
        """The feasible region is narrow, so a scout finds it, and the particles start round it."""
        leader = min(self.list_own_trials(), key=lambda trial: rank_by_feasibility(trial.score))
        scout, turns = Scout(leader, self.settings.step, self._random), count(1)
        while not self._is_deployed:
            turn, particle = next(turns), scout.particle
            if self.particles and turn % 2:
                others = np.array([other.point for other in self.particles])
                yield self._consult(particle, methodcaller("spread_out", others))
            elif not self.particles and turn % (_BOOTSTRAP_STEPS + 1) == 0:
                is_near = scout.is_within(self.settings.near_feasible)
                yield self._consult(particle if is_near else None, methodcaller("seek_feasible"))
            else:
                yield self._draw(particle)
            scout.follow(self.points[-1], self.scores[-1])
            self._found_particle(like=particle)

    def _improve_locally(self) -> Iterator[Move]:
        for particle in self.particles:
            yield self._consult(particle, methodcaller("improve"))
            particle.follow(self.points[-1], self.scores[-1])

    def _improve_globally(self) -> Iterator[Move]:
        yield self._consult(None, methodcaller("improve"))
        self._found_particle()

    @property
    def _is_deployed(self) -> bool:
        return len(self.particles) >= self.settings.particles

    def _found_particle(self, like: Particle | None = None) -> bool:
        """Start one at the latest trial, if that is feasible and there is room."""
        point, score = self.points[-1], self.scores[-1]
        if self._is_deployed or not score.feasible:
            return False
        fresh = Particle(point, score.rank, self.settings.step)
        self.particles.append(fresh if like is None else like.branch(point, score.rank))
        return True

    def _prune(self) -> None:
        """End those that are stuck or near a better one. The best always stays."""
        best, *others = sorted(self.particles, key=lambda particle: particle.rank)
        self.particles = [
            Particle(best.point, best.rank, self.settings.step) if best.is_spent else best
        ]
        for particle in others:
            gap = min(np.linalg.norm(particle.point - kept.point) for kept in self.particles)
            is_stuck = particle.failures > _MAX_FAILURES * self.space.dimension or particle.is_spent
            if gap > _MERGE_DISTANCE and not is_stuck:
                self.particles.append(particle)

    def _draw(self, particle: Particle) -> Move:
        point = particle.draw(self._random)  # Now, as drawing changes the particle.
        return lambda _: point

    def _consult(self, near: Particle | None, ask: "Callable[[ConstrainedModels], Array]") -> Move:
        """Return a move that asks the models, round a particle or in the whole box."""

        def move(random: np.random.Generator) -> Array:
            from tcfm_learner.optimizers.constrained_models import ConstrainedModels

            region = None if near is None else Region.around(near, self.settings.reach)
            return ask(ConstrainedModels(self.list_own_trials(), random, region=region))

        return move
