"""Collision avoidance as QP inequalities: a velocity damper for each close pair of bodies.

The method is that of Faverjon and Tournassoud (1987), with the speed bound s of `braking` in place
of their linear one. For a pair at the distance d, with the normal n and the relative Jacobian J of
its closest points:

    nᵀ J v ≥ approach speed of the obstacle - s(d - clearance)

Where the variables are accelerations, a shortfall in that speed has to decay within half the
horizon, and a pair gains speed no faster than the torque rate limit can undo in time.
"""

import math

import numpy as np

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.braking import choose_horizon, compute_safe_speed
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.constraints.manifold import get_witness, refresh_witnesses
from wbc_controller.core import Array, Indices, Record, Records, kernel
from wbc_controller.core.kernels import (
    Triple,
    dot,
    get_triple,
    multiply_row,
    scale,
    set_triple,
    subtract,
)
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.collisions.world import TOUCHING
from wbc_controller.model.joint_motion import add_point_motion, compute_point_velocity
from wbc_controller.qp import SoftInequalityRows

_ROWS = 48
"""The number of points that get a constraint: those with the least speed to spare."""

_NARROW = 1.5
"""A pair within this multiple of the distance that it keeps is nearly active."""

_SPEED_MARGIN, _WIDE_SPEED_MARGIN = 0.03, 1.5
"""A pair is measured once this much more speed would make it brake, m/s."""

_BINDING = 1e-6
_HORIZON = 0.05
_RECOVERY_SPEED = 0.2
"""The speed out of a violation, m/s."""

_DAMPER = np.dtype(
    [
        ("gap", np.intp),
        ("point", float, 3),
        ("other_point", float, 3),
        ("least_speed", float),  # At which the points must part; negative if they may approach.
        ("spare_speed", float),  # How much faster they are expected to.
        ("excess_speed", float),  # How much faster they do now.
    ]
)


class Clearance(Constraint):
    """Keeps `collisions.clearance` from obstacles and between the robot's own links.

    The constraints are soft: they are relaxed if the QP is otherwise infeasible.
    """

    def __init__(
        self,
        formulation: Formulation,
        collision_world: CollisionWorld,
        period: float,
        max_jerks: Array,
    ) -> None:
        """`max_jerks` is that array of `JointLimits`, which must be updated first."""
        self._model, self._variables = formulation.model, formulation.variables
        self._world = collision_world
        horizon = choose_horizon(_HORIZON, period)
        self._lead_time = 2 * horizon
        self._decay_rate = 0.0 if self._variables.are_velocities else 2 / horizon
        self._speed_margin, self._max_jerks = _SPEED_MARGIN, max_jerks
        if collision_world.is_format_1:
            self._speed_margin = _WIDE_SPEED_MARGIN
            self._max_jerks = np.full_like(max_jerks, np.inf)
        self._rows = SoftInequalityRows.zeros("clearance", _ROWS, self._variables.size)
        self._rows.lower[:], self._rows.upper[:] = -np.inf, np.inf
        self._dampers, self._count = np.zeros(_ROWS, _DAMPER), 0
        self._tree_matrix = np.zeros((_ROWS, self._model.tree.nv))
        self.blocks = [self._rows]
        self.reset()
        # Compile or load the kernels now, as the clearance may be switched on later.
        self._write_rows(0.0)
        self._limit_jerk()
        self.observe(np.zeros(self._variables.size))
        self.reset()

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self._is_narrow = self._is_blocking = False
        self._cycle = 0

    def update(self) -> None:
        """Write a row for each pair that is nearly within braking distance."""
        if (clearance := self._world.settings.clearance) is not None:
            self._write_rows(clearance)
            if self._count and self._decay_rate:
                self._limit_jerk()
        elif self._cycle:
            self._rows.matrix[:], self._rows.lower[:], self._count = 0.0, -np.inf, 0
            self.reset()

    def observe(self, variables: Array) -> bool:
        """Take note of the solution x, and return whether the clearance blocks the robot.

        It does if a row is active, or was so and a pair has stayed nearly active.
        """
        rows, loops, in_tree = (
            self._rows,
            self._model.loops,
            self._world.proximity.expected_velocity,
        )
        expected = in_tree if loops is None else np.empty_like(self._model.velocity)
        binds = _observe(
            rows.matrix,
            rows.lower,
            self._count,
            variables,
            self._model.velocity,
            self._decay_rate,
            self._max_jerks,
            expected,
        )
        if loops is not None:
            in_tree[:] = loops.expand(expected)
        self._is_blocking = binds or (self._is_blocking and self._is_narrow)
        return self._is_blocking

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the collision pair of a row."""
        if row >= self._count:
            return Limit("clearance", "nothing")
        gap = self._world.proximity.gaps[self._dampers[row]["gap"]]
        part, other = self._world.get_pair(gap["pair"])
        is_own = other.joint and not self._world.is_format_1
        return Limit("self_clearance" if is_own else "clearance", f"{part.name} from {other.name}")

    def _write_rows(self, clearance: float) -> None:
        world, rows, loops = self._world, self._rows, self._model.loops
        proximity, braking = world.proximity, world.settings.braking
        if self._cycle == 0:
            self._start(clearance)
        self._cycle += 1
        approach_speed, travel = world.predict_cloud()
        # No solution yet says where the robot is going, and no rate limit holds its first command.
        margin = _WIDE_SPEED_MARGIN if self._cycle == 1 else self._speed_margin
        reach = _NARROW * clearance, self._lead_time, braking, margin
        near = proximity.find_near(reach, approach_speed, travel)
        if not (near or self._count or self._cycle == 1):
            self._is_narrow = False
            return
        law = clearance, self._lead_time, braking, approach_speed, self._decay_rate
        self._count, self._is_narrow = _write_dampers(
            *proximity.tables,
            proximity.near[:near],
            self._model.joint_motion.twists,
            law,
            self._cycle,
            self._dampers,
            rows.matrix if loops is None else self._tree_matrix,
            rows.lower,
            _ROWS if self._cycle == 1 else self._count,
        )
        if loops is not None:
            drift = np.zeros(_ROWS)
            loops.project(self._tree_matrix, drift, rows.matrix[:, self._variables.motion], drift)
            rows.lower -= drift if self._decay_rate else 0.0

    def _limit_jerk(self) -> None:
        rows, excess_speeds = self._rows, self._dampers["excess_speed"][: self._count].copy()
        _limit_jerk(excess_speeds, rows.matrix, self._max_jerks, self._decay_rate, rows.lower)

    def _start(self, clearance: float) -> None:
        """Note each pair's gap: the lesser of those at the start pose and now."""
        proximity = self._world.proximity
        proximity.reset()
        gaps, is_seen = proximity.gaps, proximity.parts["is_seen"][proximity.pairs["other"]]
        now = proximity.measure_pairs(clearance)
        now[is_seen | (now >= clearance)] = np.inf
        now[~is_seen] = np.minimum(now[~is_seen], self._world.start_gaps)
        gaps["cycle"], gaps["at_start"] = -1, np.maximum(now, TOUCHING)[gaps["pair"]]
        near = proximity.near[: proximity.find_near((TOUCHING, 0.0, math.inf, 0.0))]
        near = near[~is_seen[gaps["pair"][near]]]
        gaps["at_start"][near] = gaps["distance"][near]
        proximity.expected_velocity[:] = proximity.motion.velocity


@kernel
def _write_dampers(
    joints: Records,
    parts: Records,
    bodies: Records,
    pairs: Records,
    gaps: Records,
    near: Indices,
    twists: Array,
    law: tuple[float, float, float, float, float],
    cycle: int,
    dampers: Records,
    matrix: Array,
    lower: Array,
    rows_in_use: int,
) -> tuple[int, bool]:
    """Return the number of rows, and whether any pair is nearly active."""
    clearance, lead_time, braking, cloud_speed, decay_rate = law
    count, is_any_narrow = 0, False
    for index in near:
        gap = gaps[index]
        body, other, normal = (
            bodies[gap["body"]],
            bodies[gap["other_body"]],
            get_triple(gap["normal"], 0),
        )
        part, other_part = parts[pairs[gap["pair"]]["part"]], parts[pairs[gap["pair"]]["other"]]
        is_seen = other_part["is_seen"]
        # Bodies that started touching may not go back once they have parted.
        gap["at_start"] = max(gap["at_start"], min(gap["distance"], TOUCHING))
        kept = _choose_distance(gap["at_start"], clearance)
        is_narrow = gap["distance"] < _NARROW * kept
        is_any_narrow |= is_narrow
        has_manifold = is_narrow and not is_seen  # The cloud's obstacles do not persist.
        point, other_point = get_triple(gap["point"], 0), get_triple(gap["other_point"], 0)
        distance = gap["distance"]
        for witness in range(refresh_witnesses(gap, body, other, cycle) if has_manifold else 1):
            if witness:
                point, other_point = get_witness(gap, body, other, witness)
                distance = dot(normal, subtract(point, other_point))
            safe_speed = compute_safe_speed(distance - kept, braking, lead_time, _RECOVERY_SPEED)
            least = is_seen * cloud_speed - safe_speed
            expected = _measure_parting(part, other_part, point, other_point, normal)
            count = _insert(dampers, count, index, point, other_point, least, expected - least)

    for row in range(max(count, rows_in_use)):
        matrix[row, :], lower[row] = 0.0, -math.inf
    for row, damper in enumerate(dampers[:count]):
        gap = gaps[damper["gap"]]
        joint, other_joint = bodies[gap["body"]]["joint"], bodies[gap["other_body"]]["joint"]
        normal = get_triple(gap["normal"], 0)
        point, other_point = get_triple(damper["point"], 0), get_triple(damper["other_point"], 0)
        drift = add_point_motion(joints, twists, joint, point, normal, matrix[row])
        drift += add_point_motion(
            joints, twists, other_joint, other_point, scale(normal, -1.0), matrix[row]
        )
        lower[row] = damper["least_speed"]
        if decay_rate:
            speed = _measure_parting(joints[joint], joints[other_joint], point, other_point, normal)
            damper["excess_speed"] = speed - damper["least_speed"]
            lower[row] = -decay_rate * damper["excess_speed"] - drift
    return count, is_any_narrow


@kernel
def _limit_jerk(
    excess_speeds: Array, matrix: Array, max_jerks: Array, decay_rate: float, lower: Array
) -> None:
    """Allow no acceleration towards a gap that half the jerk cannot undo by the safe speed.

    A row's jerk is that of its least-norm joint motion, once the first joint is at its limit.
    """
    for row, excess in enumerate(excess_speeds):
        squared_lever = slowness = 0.0
        for joint, max_jerk in enumerate(max_jerks):
            if max_jerk < math.inf:
                squared_lever += matrix[row, joint] ** 2
                slowness = max(slowness, abs(matrix[row, joint]) / max_jerk)
        if excess > 0 and slowness > 0:
            reversible = math.sqrt(squared_lever / slowness * excess)
            lower[row] += max(decay_rate * excess - reversible, 0.0)


@kernel
def _measure_parting(
    one: Record, other: Record, point: Triple, other_point: Triple, normal: Triple
) -> float:
    """Return the speed at which two points part, m/s, given two records that have a `twist`."""
    own, others = compute_point_velocity(one, point), compute_point_velocity(other, other_point)
    return dot(normal, subtract(own, others))


@kernel
def _choose_distance(at_start: float, clearance: float) -> float:
    """Return the distance to keep, m. A pair that starts inside the clearance keeps half its gap.

    Driving such a pair apart, for example two legs, would make the robot fall.
    """
    return clearance if at_start >= clearance else min(at_start / 2, at_start - TOUCHING / 2)


@kernel
def _insert(
    dampers: Records,
    count: int,
    gap: int,
    point: Triple,
    other_point: Triple,
    least: float,
    spare: float,
) -> int:
    """Insert a damper in the order of spare speed, and return the count. The last may drop out."""
    place = count
    while place > 0 and dampers[place - 1]["spare_speed"] > spare:
        if place < len(dampers):
            dampers[place] = dampers[place - 1]
        place -= 1
    if place < len(dampers):
        damper = dampers[place]
        damper["gap"], damper["least_speed"], damper["spare_speed"] = gap, least, spare
        set_triple(damper["point"], 0, point)
        set_triple(damper["other_point"], 0, other_point)
    return min(count + 1, len(dampers))


@kernel
def _observe(
    matrix: Array,
    lower: Array,
    count: int,
    variables: Array,
    velocity: Array,
    decay_rate: float,
    max_jerks: Array,
    expected: Array,
) -> bool:
    """Write the velocity that the dampers limit, and return whether a row is active.

    A pair that could not reach its safe speed at that velocity needs no row in the next cycle.
    """
    for index, speed in enumerate(velocity):
        expected[index] = variables[index]
        if decay_rate:
            lasting = max(1 / decay_rate, abs(variables[index]) / max_jerks[index])
            expected[index] = speed + lasting * variables[index]
    is_binding = False
    for row in range(count):
        is_binding |= multiply_row(matrix, row, variables) < lower[row] + _BINDING
    return is_binding
