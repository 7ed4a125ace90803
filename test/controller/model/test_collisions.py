"""Distances, obstacles in point clouds, the repulsive task, the clearance, and tuning by `ga`."""

import random

import numpy as np
import pytest
from helpers import SLIDER_URDF, Loop, advance, draw_state, needs_gazebo
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from tcfm_learner import explain, minimize, run_episode, score_episode
from tcfm_learner.costs.compromise import combine_fitness
from wbc_controller import InputError, RobotState, build_controller, load_scenario
from wbc_controller.model.collisions import ObstacleSet
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.scenario import (
    build_camera,
    build_model,
    build_obstacle_detector,
    build_task_set,
)

LAWS = [("velocity", "velocity_qp"), ("position", "velocity_qp"), ("effort", "torque_qp")]
BALL = {"frame": "carriage", "shape": "sphere", "size": [0.05]}
CEILING = {"shape": "box", "size": [1.0, 1.0, 0.1], "position": [0.0, 0.0, 0.7]}
"""The slider's ball touches it at 0.6."""


def load_slider(slider, interface="velocity", law="velocity_qp", **changes):
    base = {"robot.interface": interface, "controller.type": law, "learning": {}}
    base |= {"scene.robot_shapes.ball": BALL, "scene.objects.ceiling": CEILING, "collisions": {}}
    base |= {"collisions.links": []}
    base |= {"tasks.lift.trajectory": {"type": "set_point", "goal": [0.9]}}
    return load_scenario(slider, base | {"tasks.lift.kp": 10.0} | changes)


def measure_points(hull, points):
    return [result.min_distance for result in Body.of_hull(hull).measure_points(points)]


def measure_from_hull(point, corners):
    """The distance to the nearest blend of the corners, by another method than coal's."""
    matrix = np.vstack([corners.T, np.full(len(corners), 1e4)])
    return nnls(matrix, np.r_[point, 1e4], maxiter=1000)[1]


@given(
    st.integers(0, 10**6), st.integers(1, 60), st.sampled_from([(1, 1, 1), (1, 1, 0), (3, 0, 0)])
)
def test_a_hull_holds_its_points_and_is_as_far_as_its_corners_say(seed, count, stretch):
    draw = np.random.default_rng(seed)
    points = (
        0.1 * draw.normal(size=(count, 3)) * stretch @ np.linalg.qr(draw.normal(size=(3, 3)))[0]
    )
    hull, far = Hull.wrap(points), draw.normal(size=3) + 3
    assert max(measure_from_hull(point, hull.corners) for point in points) <= hull.radius + 1e-5
    assert hull.radius < 0.1
    expected = measure_from_hull(far, hull.corners) - hull.radius
    assert measure_points(hull, far[None])[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_each_gap_opens_as_its_jacobian_and_drift_say(seed):
    plant = build_task_set(load_scenario("dual_arm_avoid", {"collisions.itself": True})).plant
    model, state, world = plant.model, draw_state(plant.model, seed), plant.collision_world

    def find_gaps(time):
        model.update(advance(model, state, np.zeros(14), time))
        return {(gap.part.name, gap.other.name): gap for gap in world.find_gaps(0.5)}

    later, earlier, now = find_gaps(1e-4), find_gaps(-1e-4), find_gaps(0.0)
    pairs = now.keys() & later.keys() & earlier.keys()
    assert {"bar", "right_forearm"} < {other for _, other in pairs}
    for pair in pairs:
        rate = now[pair].normal @ world.compute_motion(now[pair])[0] @ state.velocity
        assert rate == pytest.approx(
            (later[pair].distance - earlier[pair].distance) / 2e-4, abs=0.02
        )

    gap, places = now["right_forearm", "bar"], []
    drift, frame = world.compute_motion(gap)[1], model.track("right_forearm")
    model.update(state)
    lever = frame.rotation.T @ (gap.point - frame.position.value)
    for time in (-1e-3, 0.0, 1e-3):
        model.update(advance(model, state, np.zeros(14), time))
        places.append(frame.position.value + frame.rotation @ lever)
    assert_allclose(drift, np.diff(places, 2, axis=0)[0] / 1e-6, atol=1e-4)


def test_a_links_mesh_is_wrapped_and_one_that_is_lost_is_refused(slider):
    corners = np.array([[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0], [0, 0, 0.2]])
    lines = [f"v {x} {y} {z}" for x, y, z in corners] + ["f 1 3 2", "f 1 2 4", "f 2 3 4", "f 1 4 3"]
    changes = {"scene.robot_shapes": {}, "collisions.links": None}
    with pytest.raises(InputError, match=r"collisions\.links: .*mesh is not found"):
        build_task_set(load_slider(slider, **changes))
    slider.with_name("tip.obj").write_text("\n".join(lines))
    slider.with_suffix(".urdf").write_text(
        SLIDER_URDF.replace("package://absent/carriage.dae", "tip.obj")
    )
    (gap,) = build_task_set(load_slider(slider, **changes)).plant.collision_world.find_gaps(1.0)
    assert (gap.distance, gap.point[2]) == pytest.approx((0.65 - 0.5, 0.5), abs=1e-5)


@pytest.mark.parametrize(("interface", "law"), LAWS)
def test_the_constraint_stops_a_rush_at_the_clearance(slider, interface, law):
    changes = {"collisions.clearance": 0.04, "tasks.lift.kp": 100.0}
    loop = Loop(load_slider(slider, interface, law, **changes)).run(1.5)
    assert loop.velocities.max() > 0.7
    assert 0.555 < loop.positions.max() < 0.561


def test_two_arms_that_are_sent_through_each_other_keep_apart_and_explain_says_so():
    step = {"type": "set_point", "relative": True, "goal": [0.0, -0.6, 0.0, 0.0, 0.0, 0.0]}
    changes = {"tasks.left.trajectory": step, "tasks.grip.root": None, "episode.time_limit": 1.5}
    scenario = load_scenario("dual_arm_carry", changes | {"collisions.clearance": 0.05})
    rollout, plant = run_episode(scenario), build_task_set(scenario).plant
    least = np.inf
    for configuration in rollout.configuration:
        plant.model.update(RobotState(0.0, configuration, np.zeros(14)))
        least = min(least, plant.collision_world.find_gaps(1.0)[0].distance)
    assert 0.045 < least < 0.052
    assert "self_clearance" in [finding.kind for finding in explain(scenario, rollout).findings]


def test_what_starts_within_the_clearance_keeps_half_its_gap_and_what_touches_is_free(slider):
    changes = {"collisions.clearance": 0.04, "start.joints.lift": 0.58}
    assert 0.585 < Loop(load_slider(slider, **changes)).run(0.8).positions.max() < 0.591
    collision_world = build_task_set(
        load_slider(slider, **{"start.joints.lift": 0.6})
    ).plant.collision_world
    assert (collision_world.touching, collision_world.find_gaps(1.0)) == ([("ball", "ceiling")], [])


def test_a_clearance_does_not_throw_over_a_robot_whose_links_are_close():
    changes = {"collisions.clearance": 0.03, "episode.time_limit": 0.4}
    summary = run_episode(load_scenario("parallel_ankle_squat", changes)).summary
    assert (summary.qp_relaxations, summary.task_errors["balance"] < 1e-3) == (0, True)


def test_a_shape_of_ones_own_joins_the_links_and_an_unseen_object_is_warned_of(tcfm):
    load = BALL | {"frame": "left_tool"}
    changes = {"scene.robot_shapes.load": load, "collisions.cloud": None}
    parts = build_task_set(load_scenario("dual_arm_dodge", changes)).plant.collision_world.parts
    assert {"load", "right_hand"} < {part.name for part in parts}
    brief = ["--set=collisions.cloud=null", "--set=episode.time_limit=0.02"]
    assert "not avoided without a cloud: ball" in tcfm("run", "dual_arm_dodge", *brief).err


def test_the_repulsive_task_follows_its_equation_and_only_slows_the_robot(slider):
    avoid = {"type": "avoidance", "reach": 0.4, "kp": 2.0, "weight": 3.0}
    loop = Loop(load_slider(slider, **{"tasks.avoid": avoid, "tasks.lift.kp": 2.0}))
    next(loop.cycles(1.0))
    rows = loop.tasks["avoid"].rows  # The gap is 0.3.
    assert_allclose(rows.target, [0, 0, -2.0 / (1 + np.exp(6 * (1 - 2 * 0.1 / 0.4)))], atol=1e-5)
    assert_allclose(rows.weight, 3.0 * 0.1 / 0.4, atol=1e-5)
    assert 0.35 < loop.run(2.0).positions.max() < 0.5


def test_perception_masks_the_robot_and_the_known_and_wraps_each_cluster():
    bar = {"shape": "box", "size": [0.05, 0.05, 1.0], "position": [0.9, -0.5, 0.6]}
    changes = {"scene.objects.bar": bar, "scene.objects.known": bar | {"position": [0.9, 0.0, 0.6]}}
    changes |= {"collisions.objects": ["known"], "collisions.cloud.lower": [-1.0, -1.0, 0.05]}
    scenario = load_scenario("dual_arm_dodge", changes | {"collisions.cloud.sensor": None})
    state = draw_state(build_model(scenario), 0, spread=0.1)
    seen = build_camera(scenario).look(state).astype(float)
    draw = np.random.default_rng(0)
    floor, known = draw.uniform([-1, -1, 0], [1, 1, 0.01], (5000, 3)), draw.uniform(-1, 1, (500, 3))
    known = known * [0.025, 0.025, 0.5] + [0.9, 0.0, 0.6]
    cloud = np.vstack([seen, floor, known, [[1.5, 1.5, 1.5], [np.nan, 0, np.inf]]])
    hulls = build_obstacle_detector(scenario).find_hulls(cloud, "/world", state)
    centres = np.array([hull.corners.mean(axis=0) for hull in hulls])
    is_ball = np.linalg.norm(centres - [0.58, 0.7, 0.38], axis=1) < 0.02
    assert (is_ball.sum(), len(hulls)) == (1, 5)
    assert_allclose(centres[~is_ball, :2], [[0.9, -0.5]] * 4, atol=0.02)
    strangers = seen[(seen[:, 0] > 0.85) | (seen[:, 1] > 0.6)]
    assert np.min([measure_points(hull, strangers) for hull in hulls], 0).max() <= 0
    with pytest.raises(InputError, match="sensor: is required, as the cloud is in 'camera'"):
        build_obstacle_detector(scenario).find_hulls(cloud, "camera", state)


def test_a_ball_that_is_seen_only_as_a_cloud_is_never_touched():
    def find_least(clearance):
        changes = {"collisions.clearance": clearance, "episode.time_limit": 3.0}
        scenario = load_scenario("dual_arm_dodge", changes)
        return 0.03 + min(
            score_episode(scenario, run_episode(scenario)).rollout.summary.margins.values()
        )

    assert find_least(None) < 0 < 0.03 < find_least(0.03)


@pytest.mark.parametrize("simulator", ["mujoco", pytest.param("gazebo", marks=needs_gazebo)])
def test_an_object_that_moves_into_the_way_blocks_the_simulated_robot(slider, simulator):
    sliding = CEILING | {"position": [2.0, 0.0, 0.45], "velocity": [-20.0, 0.0, 0.0], "stops": 0.1}
    changes = {"scene.objects.ceiling": sliding, "collisions": None, "tasks.lift.kp": 2.0}
    changes["simulation.simulator"] = simulator
    rollout = run_episode(load_slider(slider, "effort", "torque_qp", **changes))
    assert rollout.configuration[-1, 0] == pytest.approx(0.35, abs=0.005)


def test_without_a_fresh_cloud_the_robot_is_stopped(slider):
    loop = Loop(load_slider(slider, **{"collisions": {"cloud": {}, "clearance": 0.02}}))
    assert "no point cloud has come" in loop.run(0.05).commands[-1].failure
    loop.controller.see(ObstacleSet(0.05, []))
    assert not loop.run(0.1).commands[-1].failure
    command = loop.run(0.7).commands[-1]
    assert ("over collisions.cloud.timeout" in command.failure, command.values[0]) == (True, 0.0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"collisions.objects": ["ball"]}, "collisions.objects: ball moves"),
        ({"collisions.links": ["left_hnad"]}, "collisions.links: .* Did you mean 'left_hand'"),
        (
            {"collisions": None, "tasks.avoid": "avoidance"},
            "tasks.avoid.type: needs a `collisions`",
        ),
        ({"collisions.cloud.upper": [0.0, 2.0, 2.0]}, "cloud.upper: must be above lower"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        build_controller(load_scenario("dual_arm_dodge", changes))


def test_a_law_without_a_qp_avoids_nothing_and_in_format_1_says_so(slider):
    changes = {"collisions.clearance": 0.04}
    with pytest.raises(InputError, match=r"collisions\.clearance: needs a QP"):
        load_slider(slider, law="hls", **changes)
    solid = load_slider(slider, law="hls", version=2, **changes)
    assert Loop(solid).run(0.5).positions.max() > 0.57


def test_the_fitness_of_table_5_1_follows_from_its_entries():
    shares = [0.2, 0.3, 0.5]
    assert combine_fitness([0.956, 0.600, 0.611], shares) == pytest.approx(0.347, abs=5e-4)
    assert combine_fitness([0.618, 0.600, 0.615], shares) == pytest.approx(0.314, abs=5e-4)


def test_ga_finds_a_minimum_among_many_and_leaves_pythons_generator_alone():
    def ripples(x):
        return float(np.sum((x - 1) ** 2 + 2 * (1 - np.cos(2 * np.pi * (x - 1)))))

    before = random.getstate()
    first, again = (minimize(ripples, [-4] * 3, [4] * 3, [-3] * 3, "ga", 1200) for _ in range(2))
    assert_allclose(first.parameters, 1.0, atol=0.1)
    assert (first.cost, random.getstate()) == (again.cost, before)


def test_gains_that_ga_found_are_fitter_than_the_manual_ones():
    manual = load_scenario("dual_arm_avoid")
    gains = [1.534, 0.963, 0.243, 3.579, 0.989, 0.358, 0.965, 0.11, 0.191]
    tuned = load_scenario(
        "dual_arm_avoid", dict(zip(manual.learning["parameters"], gains, strict=True))
    )
    before, after = (score_episode(s, run_episode(s)).score for s in (manual, tuned))
    assert (before.feasible, after.feasible) == (True, True)
    assert after.cost < before.cost - 0.3
