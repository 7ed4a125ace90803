"""The distance kernels and the broad phase, against coal."""

from itertools import product

import numpy as np
import pinocchio as pin
import pytest
from helpers import draw_state
from hypothesis import given, settings
from hypothesis import strategies as st

from wbc_controller import RobotState, load_scenario
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.collisions.capsules import Capsule, measure_segments
from wbc_controller.model.collisions.parts import Part
from wbc_controller.model.collisions.proximity import Proximity
from wbc_controller.model.joint_motion import JointMotion
from wbc_controller.scenario import build_collision_model, build_model

FORMS = ["box", "sphere", "cylinder", "capsule", "hull"]
SEEDS = st.integers(0, 10**6)


def draw_body(form, draw, spread, *, is_aligned):
    rotation = np.eye(3) if is_aligned else pin.exp3(draw.normal(size=3))
    pose = pin.SE3(rotation, spread * draw.normal(size=3))
    if form == "hull":
        corners = 0.1 * draw.normal(size=(draw.integers(1, 33), 3))
        return Body.of_hull(Hull(corners, draw.choice([0.0, 0.01]))).move(pose)
    count = {"box": 3, "sphere": 1}.get(form, 2)
    return Body.make(form, draw.uniform(0.02, 0.3, count).tolist(), pose)


def measure(one, other):
    """Return the kernels' record of the gap between two bodies."""
    tree = pin.Model()
    motion = JointMotion(tree, tree.createData(), np.zeros(0))
    proximity = Proximity(motion, [Part.fix("a", one), Part.fix("b", other)], np.array([[0, 1]]))
    proximity.measure_pairs(100.0)
    return proximity.gaps[0]


@settings(max_examples=400)
@given(SEEDS, st.sampled_from(FORMS), st.sampled_from(FORMS), st.booleans())
def test_a_distance_is_coals_and_its_points_lie_on_the_bodies(seed, form, other_form, is_aligned):
    draw = np.random.default_rng(seed)
    one, other = (draw_body(f, draw, 0.25, is_aligned=is_aligned) for f in (form, other_form))
    gap, expected = measure(one, other), one.measure(other).min_distance
    assert gap["point"] - gap["other_point"] == pytest.approx(gap["distance"] * gap["normal"])
    if expected < 0:  # The depth is a way out, though maybe not the shortest.
        freed = one.move(pin.SE3(np.eye(3), (0.001 - gap["distance"]) * gap["normal"]))
        assert gap["distance"] < 0
        assert 0.0009 < freed.measure(other).min_distance < 0.002
        return
    assert gap["distance"] == pytest.approx(expected, abs=1e-5)
    lift = 0.01 * gap["normal"]  # On a surface itself, coal may find no distance.
    for body, point in ((one, gap["point"] - lift), (other, gap["other_point"] + lift)):
        assert next(body.measure_points(point[None])).min_distance == pytest.approx(0.01, abs=1e-4)


@given(SEEDS, st.floats(1e-4, 0.02))
def test_a_shallow_overlap_has_its_true_depth(seed, depth):
    draw = np.random.default_rng(seed)
    table = Body.make("box", [1.0, 1.0, 0.4], pin.SE3(np.eye(3), np.array([0, 0, -0.2])))
    box = draw_body("box", draw, 0.05, is_aligned=False)
    lift = np.array([0.0, 0.0, -depth - box.to_hull().corners[:, 2].min()])
    for ground in (table, Body.floor()):
        gap = measure(box.move(pin.SE3(np.eye(3), lift)), ground)
        assert [gap["distance"], *gap["normal"]] == pytest.approx([-depth, 0, 0, 1], abs=1e-6)


@given(SEEDS, st.integers(1, 30), st.sampled_from([(1, 1, 1), (5, 1, 1), (1, 1, 0), (1, 0, 0)]))
def test_a_capsule_holds_its_spheres(seed, count, stretch):
    draw = np.random.default_rng(seed)
    centres, radii = draw.normal(size=(count, 3)) * stretch, draw.uniform(0, 0.3, count)
    ends, radius = Capsule.fit(centres, radii)
    apart = [measure_segments(*map(tuple, (*ends, centre, centre))) for centre in centres]
    assert (apart + radii).max() == pytest.approx(radius, abs=1e-7)


@given(SEEDS, st.booleans())
def test_two_segments_are_as_near_as_their_nearest_samples(seed, are_parallel):
    a, b, c, d = np.random.default_rng(seed).normal(size=(4, 3))
    d = c + 0.7 * (b - a) if are_parallel else d
    samples = np.linalg.norm(np.linspace(a, b, 400)[:, None] - np.linspace(c, d, 400), axis=2)
    assert (
        samples.min() - 0.01 <= measure_segments(*map(tuple, (a, b, c, d))) <= samples.min() + 1e-9
    )


def test_the_broad_phase_misses_no_pair_on_a_walk_with_jumps():
    scenario = load_scenario("icub_sit_to_stand")
    model = build_model(scenario)
    collisions = build_collision_model(scenario, model)
    pairs, reach = np.argwhere(collisions.can_touch), 0.03
    nearby, least = (Proximity(model.joint_motion, collisions.parts, pairs) for _ in range(2))
    found = 0
    for step in range(120):
        if step % 40 == 0:
            start = draw_state(model, step, spread=0.5, tumble=False)
        pose = model.integrate(start.configuration, 0.004 * (step % 40) * start.velocity)
        model.update(RobotState(0.0, pose, start.velocity))
        near = nearby.near[: nearby.find_near((reach, 0.0, np.inf, 0.0))]
        distances = least.measure_pairs(reach)
        if step % 40 != 39:
            continue
        placed = [part.place(model) for part in collisions.parts]
        expected = np.array(
            [
                min(a.measure(b).min_distance for a, b in product(placed[i], placed[j]))
                for i, j in pairs
            ]
        )
        is_near, is_apart = expected < reach, expected > 0
        assert set(nearby.gaps["pair"][near]) == set(np.flatnonzero(is_near))
        assert distances[is_near & is_apart] == pytest.approx(
            expected[is_near & is_apart], abs=1e-5
        )
        assert np.all(distances <= expected + 1e-4)
        found += is_near.sum()
    assert found > 30
