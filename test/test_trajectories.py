import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc_controller.trajectories import TRAJECTORIES

LIMITS = {"max_velocity": 0.1, "max_acceleration": 0.1}
KINDS = {"minimum_jerk": {"duration": 2.0}, "spline": {"duration": 2.0}, "time_optimal": LIMITS}


def plan(kind, points, **settings):
    points = np.array(points, dtype=float)
    waypoints = {f"point_{i}": point.tolist() for i, point in enumerate(points[1:-1], start=1)}
    document = {"type": kind, "waypoints": waypoints, "goal": points[-1].tolist(), **settings}
    return TRAJECTORIES.create(TRAJECTORIES.parse(document), points)


def sample_densely(trajectory, count=2000):
    times = np.linspace(0, trajectory.duration, count)
    return times, *map(np.array, zip(*map(trajectory.sample, times), strict=True))


def test_time_optimal_takes_as_long_as_in_the_original_experiment():
    points = [[-0.0976, -0.1030, 0.3848], [-0.0457, -0.0873, 0.38], [0, -0.1030, 0.5348]]
    trajectory = plan("time_optimal", points, max_deviation=0.1, **LIMITS)
    assert trajectory.duration == pytest.approx(3.349, abs=1e-3)


@pytest.mark.parametrize(
    ("points", "duration"),
    [
        ([0.0, 0.04], 2 * np.sqrt(0.04 / 0.1)),
        ([0.0, 0.5], 0.5 / 0.1 + 1),
        ([0.0, 0.2, 0.2, 0.5], 0.5 / 0.1 + 1),
        ([0.0, 0.5, 0.0], 2 * (0.5 / 0.1 + 1)),
        ([0.3, 0.3], 0.0),
    ],
)
def test_time_optimal_matches_the_bang_bang_solution_on_a_line(points, duration):
    trajectory = plan("time_optimal", np.array(points)[:, None], **LIMITS)
    assert trajectory.duration == pytest.approx(duration, rel=1e-3)


@given(seed=st.integers(0, 2**32), count=st.integers(2, 4), deviation=st.sampled_from([0, 0.01, 1]))
def test_time_optimal_keeps_its_limits_and_its_path(seed, count, deviation):
    points = np.random.default_rng(seed).uniform(-0.2, 0.2, (count, 3))
    trajectory = plan("time_optimal", points, max_deviation=deviation, **LIMITS)
    _, positions, velocities, accelerations = sample_densely(trajectory, 1000)
    assert np.abs(velocities).max() <= 0.1 * 1.002
    assert 0.099 <= np.abs(accelerations).max() <= 0.1 * 1.02
    for point in points:
        assert np.linalg.norm(positions - point, axis=1).min() <= deviation + 1e-3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_integrate_to_the_motion_from_rest_to_rest(kind, seed):
    points = np.random.default_rng(seed).uniform(-0.2, 0.2, (4, 2))
    times, positions, velocities, accelerations = sample_densely(plan(kind, points, **KINDS[kind]))
    for value, rate in ((positions, velocities), (velocities, accelerations)):
        integral = np.cumsum((rate[1:] + rate[:-1]) / 2, axis=0) * times[1]
        assert_allclose(value[0] + integral, value[1:], atol=3e-3)
    assert_allclose(positions[[0, -1]], points[[0, -1]], atol=1e-9)
    assert_allclose(velocities[[0, -1]], 0, atol=1e-9)


@pytest.mark.parametrize("kind", ["minimum_jerk", "spline"])
def test_waypoints_are_passed_at_their_times(kind):
    trajectory = plan(kind, [[0], [3], [1], [2]], duration=5.0, times={"point_1": 1.0})
    assert_allclose([trajectory.sample(time).position[0] for time in (1, 3, 5, 9)], [3, 1, 2, 2])


def test_minimum_jerk_peaks_at_15_eighths_of_its_mean_speed():
    trajectory = plan("minimum_jerk", [[0], [4]], duration=2.0)
    assert trajectory.sample(1.0).velocity == pytest.approx([2 * 15 / 8])


def test_a_repeating_trajectory_runs_back():
    trajectory = plan("spline", [[0], [1]], duration=1.0, repeat=True)
    forth, back, again = (trajectory.sample(time) for time in (0.3, 1.7, 2.3))
    assert_allclose(back, [forth.position, -forth.velocity, forth.acceleration])
    assert_allclose(again, forth)
