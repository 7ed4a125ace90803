"""Time-optimal path parameterisation by reachability analysis: TOPP-RA (Pham and Pham, 2018)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import toppra

from wbc_controller.core import Array, InputError
from wbc_controller.trajectories.blended_path import Segment

_STEPS_PER_SEGMENT = 200
_GRID = (1 - np.cos(np.linspace(0.0, np.pi, _STEPS_PER_SEGMENT + 1))) / 2
"""The grid, as fractions of a segment. It is finer at the ends, where the curvature jumps."""


class Step(NamedTuple):
    """A short part of a segment, covered at constant acceleration along the path."""

    segment: Segment
    distance: float
    speed: float
    acceleration: float
    duration: float


class _SampledPath(toppra.interpolator.AbstractGeometricPath):
    """A smooth stretch in toppra's interface: sampled on a grid, with a parameter from 0 to 1."""

    def __init__(self, stretch: list[Segment]) -> None:
        self.length = sum(segment.length for segment in stretch)
        self.step_lengths = np.concatenate([s.length * np.diff(_GRID) for s in stretch])
        self.grid = np.concatenate([[0.0], np.cumsum(self.step_lengths)]) / self.length
        self.grid[-1] = 1.0
        samples = [stretch[0].evaluate(0.0)]
        for segment in stretch:
            # Curvature jumps where segments meet; the bent side sets the limit there.
            if segment.curvature > np.linalg.norm(samples[-1][2]):
                samples[-1] = segment.evaluate(0.0)
            samples += [segment.evaluate(distance) for distance in segment.length * _GRID[1:]]
        self._samples = np.array(samples)

    def __call__(self, parameters: Array, order: int = 0) -> Array:
        derivative: Array = self._samples[np.searchsorted(self.grid, parameters), order]
        return derivative * self.length**order

    @property
    def dof(self) -> int:
        return int(self._samples.shape[2])

    @property
    def path_interval(self) -> Array:
        return np.array([0.0, 1.0])


def plan_steps(
    stretch: list[Segment], max_velocity: float, max_acceleration: float
) -> Iterator[Step]:
    """Time a smooth stretch from rest to rest, as fast as the limits on each axis allow."""
    path = _SampledPath(stretch)
    # toppra's tolerances are absolute, so time too is scaled to make its numbers near 1.
    time_unit = path.length / max_velocity
    time_unit += np.sqrt(path.length / max_acceleration)
    velocity_limits = np.full(path.dof, max_velocity * time_unit)
    acceleration_limits = np.full(path.dof, max_acceleration * time_unit**2)
    constraints = [
        toppra.constraint.JointVelocityConstraint(velocity_limits),
        toppra.constraint.JointAccelerationConstraint(acceleration_limits),
    ]
    planner = toppra.algorithm.TOPPRA(constraints, path, path.grid, solver_wrapper="seidel")
    _, rates, _ = planner.compute_parameterization(0.0, 0.0)
    if rates is None or not np.all(rates[:-1] + rates[1:] > 0):
        if len(stretch) == 1:
            raise InputError("found no timing for this path; try max_deviation: 0")
        # Segments of very different sizes defeat the solver, so split at the shortest, with a stop.
        cut = max(int(np.argmin([segment.length for segment in stretch])), 1)
        for part in (stretch[:cut], stretch[cut:]):
            yield from plan_steps(part, max_velocity, max_acceleration)
        return

    speeds = rates * path.length / time_unit
    for index, length in enumerate(path.step_lengths):
        segment_index, steps_into_segment = divmod(index, _STEPS_PER_SEGMENT)
        duration = 2 * length / (speeds[index] + speeds[index + 1])
        acceleration = (speeds[index + 1] - speeds[index]) / duration
        segment = stretch[segment_index]
        distance = segment.length * _GRID[steps_into_segment]
        yield Step(segment, distance, speeds[index], acceleration, duration)
