"""The (1+1)BO-CMA-ES of Modugno (2017), section 3.7.4: CCA particles guided by constrained BO."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from tcfm_learner.optimizers.feasibility_search import FeasibilitySearch, rank_by_feasibility
from tcfm_learner.optimizers.particle import Particle
from tcfm_learner.optimizers.trust_region import TrustRegion
from wbc_controller.core import Array, setting

_BOOTSTRAP_STEPS = 10
"""Steps of the feasibility search between two BO steps."""

_MERGE_DISTANCE = 0.02
"""Of two particles closer than this in the unit cube, the worse is removed."""

_MAX_FAILURES = 5
"""A particle is removed after this many consecutive failures per parameter."""

Move = Callable[[np.random.Generator], Array]
"""Returns the next trial's point. It is not called for stored trials, so resuming fits no GP."""


class HybridSettings(OptimizerSettings):
    """Several `cca` searches (particles), alternating with constrained Bayesian optimisation."""

    step: float = step_setting(0.1)
    particles: int = setting("Maximum number of particles.", 3, ge=1, le=100)
    initial_trials: int = setting("Sobol trials after the original.", 4, ge=0, le=4096)
    patience: int = setting("Infeasible global BO steps in a row before bootstrapping.", 5, ge=0)
    rounds: int = setting("Steps of each particle between two BO steps.", 6, ge=1)
    reach: float = setting("Trust region size, relative to a particle's 95% ellipsoid.", 1.0, gt=0)
    near_feasible: float = setting(
        "Total violation below which the bootstrap's BO steps are local.", 20.0, ge=0
    )


class Hybrid(Optimizer):
    """Each phase is a generator of moves, which resumes once the move's trial has been told."""

    resolution = 0.0
    settings: HybridSettings
    _move: Move

    def begin(self) -> None:
        """Choose the first move."""
        self.particles: list[Particle] = []
        self._random, self._moves = np.random.default_rng(self.seed), self._search()
        self.finish_batch()

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return one point."""
        return [self._move(random)]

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
                    yield self._es_step(particle)
                    particle.update(self.points[-1], self.scores[-1])
                yield from improve()
                self._prune()

    def _initialize(self) -> Iterator[Move]:
        self._spawn_particle()
        for _ in range(self.settings.initial_trials):
            yield lambda _: self.fill_space()[0]
            self._spawn_particle()
        tries = 0
        while tries < self.settings.patience and not self._is_deployed:
            yield self._bo_step(None, "CV")
            tries = 0 if self._spawn_particle() else tries + 1

    def _bootstrap_and_deploy(self) -> Iterator[Move]:
        """Search for the narrow feasible region, and start the particles in it."""
        best = min(self.list_own_trials(), key=lambda trial: rank_by_feasibility(trial.score))
        search, turns = FeasibilitySearch(best, self.settings.step, self._random), count(1)
        while not self._is_deployed:
            turn, particle = next(turns), search.particle
            if self.particles and turn % 2:
                yield self._bo_step(particle, "MCD")
            elif not self.particles and turn % (_BOOTSTRAP_STEPS + 1) == 0:
                is_near = search.is_within(self.settings.near_feasible)
                yield self._bo_step(particle if is_near else None, "PCS")
            else:
                yield self._es_step(particle)
            search.update(self.points[-1], self.scores[-1])
            self._spawn_particle(like=particle)

    def _improve_locally(self) -> Iterator[Move]:
        for particle in self.particles:
            yield self._bo_step(particle, "ECI")
            particle.update(self.points[-1], self.scores[-1])

    def _improve_globally(self) -> Iterator[Move]:
        yield self._bo_step(None, "ECI")
        self._spawn_particle()

    @property
    def _is_deployed(self) -> bool:
        return len(self.particles) >= self.settings.particles

    def _spawn_particle(self, like: Particle | None = None) -> bool:
        """Start a particle at the latest trial, if it is feasible and there is room."""
        point, score = self.points[-1], self.scores[-1]
        if self._is_deployed or not score.feasible:
            return False
        fresh = Particle(point, score.rank, self.settings.step)
        self.particles.append(fresh if like is None else like.branch(point, score.rank))
        return True

    def _prune(self) -> None:
        """Remove particles that have stalled or are near a better one. The best always stays."""
        best, *others = sorted(self.particles, key=lambda particle: particle.rank)
        self.particles = [
            Particle(best.point, best.rank, self.settings.step) if best.is_degenerate else best
        ]
        for particle in others:
            gap = min(np.linalg.norm(particle.point - kept.point) for kept in self.particles)
            is_stuck = particle.failures > _MAX_FAILURES * self.space.dimension
            if gap > _MERGE_DISTANCE and not (is_stuck or particle.is_degenerate):
                self.particles.append(particle)

    def _es_step(self, particle: Particle) -> Move:
        point = particle.sample(self._random)  # Not lazily: sampling adapts the particle.
        return lambda _: point

    def _bo_step(self, near: Particle | None, criterion: str) -> Move:
        """Return a BO step: local, in the trust region of the particle `near`, or else global."""

        def move(random: np.random.Generator) -> Array:
            from tcfm_learner.optimizers.constrained_models import ConstrainedModels

            region = None if near is None else TrustRegion.around(near, self.settings.reach)
            models = ConstrainedModels(self.list_own_trials(), region)
            return models.propose(criterion, random, [other.point for other in self.particles])

        return move
