"""Collision avoidance as QP inequalities: a velocity damper for each close pair of bodies.

The method is that of Faverjon and Tournassoud (1987), with the speed bound s of `braking` in place
of their linear one. For a pair at the distance d, with the normal n and the relative Jacobian J of
its closest points:

    nᵀ J v ≥ approach speed of the obstacle - s(d - clearance)

Where the variables are accelerations, a shortfall in that speed has to decay within half the
horizon, and a pair gains speed no faster than the torque rate limit can undo in time.
"""

import math
from typing import Annotated

import numpy as np

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.braking import choose_horizon, compute_safe_speed
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.constraints.manifold import get_witness, refresh_witnesses
from wbc_controller.core import Array, Indices, Matrix, Record, Records, Vector, kernel, struct
from wbc_controller.core.kernels import (
    Triple,
    add_scaled,
    copy,
    dot,
    get_triple,
    multiply_row,
    scale,
    set_triple,
    subtract,
)
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.collisions.broad_phase import Tables, find_near
from wbc_controller.model.collisions.settings import CollisionSettings
from wbc_controller.model.collisions.world import TOUCHING
from wbc_controller.model.joint_motion import add_point_motion, compute_point_velocity
from wbc_controller.model.loops.projection import Projection, expand, project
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


@struct
class Clearance(Constraint):
    """Keeps `collisions.clearance` from obstacles and between the robot's own links.

    The constraints are soft: they are relaxed if the QP is otherwise infeasible.

    Attributes:
        is_blocking: Whether a row was active at the last solution, or was so earlier and a pair has
            stayed nearly active.
    """

    is_blocking: bool
    _rows: SoftInequalityRows
    _dampers: Annotated[Records, _DAMPER, 1]
    _count: int
    _cycle: int
    _is_narrow: bool
    _is_on: bool
    _clearance: float
    _braking: float
    _lead_time: float
    _decay_rate: float  # Zero where the variables are velocities.
    _speed_margin: float
    _cloud_speed: float
    _cloud_travel: float
    _tables: Tables
    _velocity: Vector
    _max_jerks: Vector
    _projection: Projection | None  # With closed chains, rows are first written for the tree.
    _tree_matrix: Matrix
    _drift: Vector
    _expected_velocity: Vector

    def __init__(
        self,
        formulation: Formulation,
        collision_world: CollisionWorld,
        period: float,
        max_jerks: Array,
    ) -> None:
        """`max_jerks` is that array of `JointLimits`, which must be written first."""
        model, variables, self._world = formulation.model, formulation.variables, collision_world
        horizon = choose_horizon(_HORIZON, period)
        self._lead_time = 2 * horizon
        self._decay_rate = 0.0 if variables.are_velocities else 2 / horizon
        self._speed_margin, self._max_jerks = _SPEED_MARGIN, max_jerks
        if collision_world.is_format_1:
            self._speed_margin = _WIDE_SPEED_MARGIN
            self._max_jerks = np.full_like(max_jerks, np.inf)
        self._rows = SoftInequalityRows.zeros("clearance", _ROWS, variables.size)
        self._rows.upper[:] = np.inf
        self.blocks = [self._rows]
        self._dampers, self._tables = np.zeros(_ROWS, _DAMPER), collision_world.proximity
        self._velocity, self._expected_velocity = model.velocity, np.zeros_like(model.velocity)
        self._projection = model.loops.projection if model.loops else None
        self._tree_matrix, self._drift = np.zeros((_ROWS, model.tree.nv)), np.zeros(_ROWS)
        self._start(TOUCHING)  # Compile or load its kernels, as it may be switched on later.
        self.reset()

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self._rows.matrix[:], self._rows.lower[:], self._tree_matrix[:] = 0.0, -np.inf, 0.0
        self._is_narrow = self.is_blocking = self._is_on = False
        self._cycle = self._count = 0
        self._settings: CollisionSettings | None = None

    def prepare(self) -> None:
        """Pass on to `write_clearance` what has changed in the collision world."""
        world = self._world
        if world.settings is not self._settings:
            self._read_settings(world.settings)
        if world.proximity is not self._tables:
            self._tables = world.proximity
        if world.settings.cloud is not None:
            self._cloud_speed, self._cloud_travel = world.predict_cloud()

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the collision pair of a row."""
        if row >= self._count:
            return Limit("clearance", "nothing")
        gap = self._world.proximity.gaps[self._dampers[row]["gap"]]
        part, other = self._world.get_pair(gap["pair"])
        is_own = other.joint and not self._world.is_format_1
        return Limit("self_clearance" if is_own else "clearance", f"{part.name} from {other.name}")

    def _read_settings(self, settings: CollisionSettings) -> None:
        if settings.clearance is None:
            self.reset()
        else:
            if not self._is_on:
                self._start(settings.clearance)
            self._is_on, self._clearance, self._braking = True, settings.clearance, settings.braking
        self._settings = settings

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
def write_clearance(clearance: Clearance) -> None:
    """Write a row for each pair that is nearly within braking distance."""
    if not clearance._is_on:
        return
    clearance._cycle += 1
    # No solution yet says where the robot is going, and no rate limit holds its first command.
    margin = _WIDE_SPEED_MARGIN if clearance._cycle == 1 else clearance._speed_margin
    reach = _NARROW * clearance._clearance, clearance._lead_time, clearance._braking, margin
    near = find_near(clearance._tables, reach, clearance._cloud_speed, clearance._cloud_travel)
    rows, projection, earlier_count = clearance._rows, clearance._projection, clearance._count
    _choose_dampers(clearance, clearance._tables.near[:near])
    count, touched = clearance._count, max(clearance._count, earlier_count)
    matrix = rows.matrix if projection is None else clearance._tree_matrix
    matrix[:touched], rows.lower[:touched] = 0.0, -math.inf
    _write_dampers(clearance, matrix)
    if projection is not None:
        drift = clearance._drift
        drift[:] = 0.0
        project(projection, matrix, drift, rows.matrix[:touched], drift)
        if clearance._decay_rate:
            add_scaled(rows.lower[:count], drift, -1.0)
    if clearance._decay_rate:
        _limit_jerk(clearance)


@kernel
def _choose_dampers(clearance: Clearance, near: Indices) -> None:
    """Keep the points of the `near` gaps that have the least speed to spare."""
    tables, dampers, cycle = clearance._tables, clearance._dampers, clearance._cycle
    parts, bodies, pairs, gaps = tables.parts, tables.bodies, tables.pairs, tables.gaps
    braking, lead_time = clearance._braking, clearance._lead_time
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
        kept = _choose_distance(gap["at_start"], clearance._clearance)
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
            least = is_seen * clearance._cloud_speed - safe_speed
            expected = _measure_parting(part, other_part, point, other_point, normal)
            count = _insert(dampers, count, index, point, other_point, least, expected - least)
    clearance._count, clearance._is_narrow = count, is_any_narrow


@kernel
def _write_dampers(clearance: Clearance, matrix: Array) -> None:
    tables, lower, decay_rate = clearance._tables, clearance._rows.lower, clearance._decay_rate
    joints, twists, bodies, gaps = (
        tables.motion.joints,
        tables.motion.twists,
        tables.bodies,
        tables.gaps,
    )
    for row, damper in enumerate(clearance._dampers[: clearance._count]):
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


@kernel
def _limit_jerk(clearance: Clearance) -> None:
    """Allow no acceleration towards a gap that half the jerk cannot undo by the safe speed.

    A row's jerk is that of its least-norm joint motion, once the first joint is at its limit.
    """
    matrix, lower, decay_rate = clearance._rows.matrix, clearance._rows.lower, clearance._decay_rate
    for row in range(clearance._count):
        excess = clearance._dampers[row]["excess_speed"]
        squared_lever = slowness = 0.0
        for joint, max_jerk in enumerate(clearance._max_jerks):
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
def observe_clearance(clearance: Clearance, variables: Array) -> None:
    """From a solution x, note whether it blocks the robot, and the velocity that it will limit.

    A pair that could not reach its safe speed at that velocity needs no row in the next cycle.
    """
    rows, decay_rate, expected = (
        clearance._rows,
        clearance._decay_rate,
        clearance._expected_velocity,
    )
    for index, speed in enumerate(clearance._velocity):
        expected[index] = variables[index]
        if decay_rate:
            lasting = max(1 / decay_rate, abs(variables[index]) / clearance._max_jerks[index])
            expected[index] = speed + lasting * variables[index]
    if clearance._projection is None:
        copy(expected, clearance._tables.expected_velocity)
    else:
        expand(clearance._projection, expected, clearance._tables.expected_velocity)
    clearance.is_blocking &= clearance._is_narrow
    for row in range(clearance._count):
        if multiply_row(rows.matrix, row, variables) < rows.lower[row] + _BINDING:
            clearance.is_blocking = True
