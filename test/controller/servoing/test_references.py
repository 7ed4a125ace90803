"""Turns past π, free axes, and the passage from one motion to the next."""

import numpy as np
import pytest
from helpers import Loop
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from wbc_controller import RobotState, build_servoing, load_scenario
from wbc_controller.scenario import build_model, build_plan, build_task_set, override
from wbc_controller.tasks.space import ORIENTATION

STEP = 0.002
LIMITED = {"type": "time_optimal", "relative": True, "max_velocity": 0.2, "max_acceleration": 0.5}


def load_hand(changes=None, **task):
    hand = {"type": "position", "frame": "tool", "kp": 100.0} | task
    return load_scenario("arm_reach", {"tasks.hand": hand, "learning": {}} | (changes or {}))


def sample(scenario, duration, changes=None):
    """Return the hand's values, velocities and accelerations, with `changes` by their time."""
    start, samples = build_model(scenario).start, []
    servoing = build_servoing(scenario, start)
    due = {round(time / STEP): change for time, change in (changes or {}).items()}
    for cycle in range(round(duration / STEP)):
        state = RobotState(cycle * STEP, start.configuration, start.velocity)
        samples.append(servoing.step(state).tasks[0])
        if cycle in due:
            scenario = override(scenario, due[cycle])
            servoing.retune(build_plan(scenario), 1.0)
    return tuple(map(np.array, list(zip(*samples, strict=True))[:3]))


def differentiate(values):
    return (values[2:] - values[:-2]) / (2 * STEP)


def turn_through(yaws, tilts=None, **keys):
    tilts = np.zeros((len(yaws), 2)) if tilts is None else tilts
    *waypoints, goal = np.column_stack([tilts, yaws]).tolist()
    named = {f"w{index}": point for index, point in enumerate(waypoints)}
    return {"relative": True, "waypoints": named, "goal": goal} | keys


@pytest.mark.parametrize("yaws", [[1.5, 3.0, 3.3], [-2, -4, -2 * np.pi, -8.5], [3, 4, 3, 1]])
@pytest.mark.parametrize(
    "keys",
    [
        {"type": "minimum_jerk", "duration": 3.0},
        {"type": "time_optimal", "max_velocity": 5.0, "max_acceleration": 20.0},
    ],
    ids=lambda keys: keys["type"],
)
def test_each_leg_of_a_turn_goes_the_short_way(yaws, keys):
    _, velocities, _ = sample(
        load_hand(type="orientation", trajectory=turn_through(yaws, **keys)), 3.1
    )
    assert_allclose(STEP * velocities.sum(axis=0), [0, 0, yaws[-1]], atol=0.01)
    assert STEP * abs(velocities).sum() == pytest.approx(abs(np.diff([0, *yaws])).sum(), abs=0.02)


def test_tilted_waypoints_are_met_through_whole_turns_with_true_rates():
    yaws, tilts = np.arange(1, 9) * np.pi / 2, np.random.default_rng(0).normal(0, 0.15, (8, 2))
    path = turn_through(yaws, tilts, type="minimum_jerk", stops=False, duration=4.0)
    values, velocities, accelerations = sample(load_hand(type="orientation", trajectory=path), 4.1)
    turns = Rotation.from_quat(values) * Rotation.from_quat(values[0]).inv()
    wanted = Rotation.from_euler("xyz", np.column_stack([tilts, yaws]))
    assert (turns[250:2001:250] * wanted.inv()).magnitude().max() < 1e-6
    assert_allclose(
        (turns[2:] * turns[:-2].inv()).as_rotvec() / (2 * STEP), velocities[1:-1], atol=2e-3
    )
    assert_allclose(differentiate(velocities), accelerations[1:-1], atol=0.15)
    assert abs(velocities[:, :2]).max() < 2


def test_a_goal_that_is_nudged_past_half_a_turn_does_not_swing_round():
    path = turn_through([3.1], type="minimum_jerk", duration=1.0)
    nudge = {1.0: {"tasks.hand.trajectory.goal": [0.0, 0.0, 3.2]}}
    _, velocities, _ = sample(load_hand(type="orientation", trajectory=path), 2.1, nudge)
    assert STEP * abs(velocities).sum() == pytest.approx(3.2, abs=0.01)


@given(seed=st.integers(0, 2**32), free=st.integers(0, 2), by_weight=st.booleans())
@settings(max_examples=20)
def test_the_error_is_the_least_over_all_turns_about_a_free_axis(seed, free, by_weight):
    is_on = np.arange(3) != free
    off = {"axis_weights": (1.0 * is_on).tolist()}
    if not by_weight:
        off = {"axes": np.array(ORIENTATION.coordinates)[is_on].tolist()}
    task = build_task_set(load_hand(type="orientation", **off)).tasks["hand"]
    goal, present = Rotation.random(rng=seed), Rotation.from_quat(task.measure())

    def measure(angle):
        return (Rotation.from_rotvec(angle * np.eye(3)[free]) * goal * present.inv()).magnitude()

    rough = min(np.linspace(-np.pi, np.pi, 30), key=measure)
    least = minimize_scalar(measure, bounds=(rough - 0.3, rough + 0.3)).fun
    assert task.compute_distance(goal.as_quat()) == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize(
    ("task", "goals"),
    [
        ({"type": "position", "axes": ["z"]}, [[0.4, 0, 0.35], [100, -7, 0.35]]),
        ({"type": "orientation", "axes": ["rx", "ry"]}, [[3.14, 0, y] for y in (2.5, -0.6, 1)]),
        ({"type": "orientation", "axes": ["rz"]}, [[3.14, 0.6, 2.0], [0.0, -0.3, 2.0]]),
        ({"type": "pose", "axes": ["y"]}, [[0, 0.1, 0, 0, 0, 0], [5, 0.1, 5, 1, 1, 3]]),
    ],
)
def test_what_a_goal_says_of_a_free_axis_changes_nothing(task, goals):
    path = LIMITED | {"relative": False, "max_velocity": 1.0, "max_acceleration": 3.0}
    path["max_deviation"] = 0.0
    loops = [
        Loop(load_hand({"controller.period": 0.005}, **task, trajectory=path | {"goal": goal})).run(
            2.5
        )
        for goal in goals
    ]
    for loop in loops:
        assert_allclose(loop.positions, loops[0].positions, atol=1e-6)
        assert (
            loop.tasks["hand"].compute_distance(loop.servoing.situation.motions["hand"].goal) < 3e-3
        )


def test_a_tilt_is_tracked_while_another_task_turns_the_free_yaw():
    sweep = {"type": "minimum_jerk", "goal": [2.4], "duration": 1.5}
    tilt = {"type": "minimum_jerk", "goal": [3.1416, 0, 0], "duration": 3.0}
    base = {"type": "posture", "joints": ["base_yaw"], "kp": 100.0, "trajectory": sweep}
    scenario = load_hand(
        {"tasks.base": base}, type="orientation", axes=["rx", "ry"], trajectory=tilt
    )
    loop = Loop(scenario)
    errors = [
        loop.tasks["hand"].compute_distance(loop.references.tasks[0].value)
        for _ in loop.cycles(3.5)
    ]
    assert max(errors) < 0.02
    tool = Rotation.from_quat(loop.tasks["hand"].measure())
    assert tool.apply([0, 0, 1]) == pytest.approx([0, 0, -1], abs=2e-3)


@pytest.mark.parametrize("kind", ["position", "orientation"])
@pytest.mark.parametrize(
    "second",
    [
        *({"type": name, "duration": 1.0} for name in ("minimum_jerk", "spline", "dmp", "rbf")),
        {"type": "gaussian_process", "duration": 1.0},
        LIMITED,
    ],
    ids=lambda keys: keys["type"],
)
def test_a_phase_in_mid_motion_keeps_the_velocity_and_reaches_its_goal(kind, second):
    first = {"type": "minimum_jerk", "relative": True, "goal": [0, 0.2, 0], "duration": 1.0}
    change = {"hand": {"trajectory": second | {"relative": True, "goal": [0.1, 0.0, 0.0]}}}
    phase = {"when": {"type": "time", "above": 0.5}, "tasks": change}
    scenario = load_hand({"phases.turn": phase}, type=kind, trajectory=first)
    values, velocities, _ = sample(scenario, 3.0)
    assert velocities[250] == pytest.approx([0, 0.375, 0], abs=1e-6)
    assert abs(np.diff(velocities, axis=0)).max() < 4 * STEP
    space = build_task_set(scenario).tasks["hand"].space
    assert space.subtract(values[-1], values[250]) == pytest.approx([0.1, 0, 0])
    travel = [space.subtract(*pair) for pair in zip(values[2:], values[:-2], strict=True)]
    assert_allclose(np.divide(travel[:749], 2 * STEP), velocities[1:750], atol=3e-3)  # To 1.5 s.


@given(seed=st.integers(0, 2**32))
@settings(max_examples=8)
def test_goals_that_are_changed_live_keep_the_limits(seed):
    random = np.random.default_rng(seed)
    first, *goals = random.uniform(-0.15, 0.15, (4, 3)).tolist()
    times = np.sort(random.choice(np.arange(0.05, 2.5, 0.05), 3, replace=False))
    changes = {
        t: {"tasks.hand.trajectory.goal": goal} for t, goal in zip(times, goals, strict=True)
    }
    path = LIMITED | {"waypoints": {"via": [0.0, 0.1, 0.1]}, "goal": first}
    values, velocities, _ = sample(load_hand(trajectory=path), 6.0, changes)
    assert abs(velocities).max() <= 0.2 * 1.001
    assert abs(np.diff(velocities, axis=0)).max() <= 0.5 * STEP * 1.02
    assert_allclose(differentiate(values), velocities[1:-1], atol=1e-3)
    assert_allclose(values[-1] - values[0], goals[-1], atol=1e-9)


@pytest.mark.parametrize("time", [0.3, 1.5, 4.0])
def test_a_live_change_passes_each_waypoint_once(time):
    path = LIMITED | {
        "waypoints": {"via": [0, 0.1, 0]},
        "goal": [0.2, 0.1, 0],
        "max_deviation": 0.0,
    }
    change = {time: {"tasks.hand.trajectory.goal": [0.2, 0.1, 0.1]}}
    values, *_ = sample(load_hand(trajectory=path), 6.0, change)
    is_there = np.linalg.norm(values - values[0] - [0, 0.1, 0], axis=1) < 1e-3
    assert np.count_nonzero(np.diff(is_there)) == 2


def test_a_repeated_motion_goes_on_between_its_start_and_a_changed_goal():
    path = LIMITED | {"goal": [0.1, 0, 0], "repeat": True}
    change = {1.2: {"tasks.hand.trajectory.goal": [0.2, 0.0, 0.0]}}
    values, velocities, _ = sample(load_hand(trajectory=path), 7.0, change)
    later = values[1500:, 0] - values[0, 0]
    assert (later.min(), later.max()) == pytest.approx((0, 0.2), abs=1e-4)
    assert abs(velocities).max() <= 0.2 * 1.001
