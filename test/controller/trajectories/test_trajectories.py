import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc_controller import InputError
from wbc_controller.trajectories import TRAJECTORIES

LIMITS = {"max_velocity": 0.1, "max_acceleration": 0.1}
KINDS = {
    "minimum_jerk": {"duration": 2.0},
    "spline": {"duration": 2.0},
    "time_optimal": LIMITS,
    "gaussian_process": {"duration": 2.0},
    "rbf": {"duration": 2.0, "bent": [1], "offsets": [0.1, 0, -0.2, 0, 0], "pace": [0.3, 2, 1]},
}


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
    assert_allclose(positions[[0, -1]], points[[0, -1]], atol=1e-7)
    assert_allclose(velocities[[0, -1]], 0, atol=1e-7)


@pytest.mark.parametrize("kind", ["minimum_jerk", "spline", "gaussian_process"])
def test_waypoints_are_passed_at_their_times(kind):
    trajectory = plan(kind, [[0], [3], [1], [2]], duration=5.0, times={"point_1": 1.0})
    assert_allclose(
        [trajectory.sample(time).position[0] for time in (1, 3, 5, 9)], [3, 1, 2, 2], atol=1e-6
    )


def test_minimum_jerk_peaks_at_15_eighths_of_its_mean_speed():
    trajectory = plan("minimum_jerk", [[0], [4]], duration=2.0)
    assert trajectory.sample(1.0).velocity == pytest.approx([2 * 15 / 8])


def test_a_repeating_trajectory_runs_back():
    trajectory = plan("spline", [[0], [1]], duration=1.0, repeat=True)
    forth, back, again = (trajectory.sample(time) for time in (0.3, 1.7, 2.3))
    assert_allclose(back, [forth.position, -forth.velocity, forth.acceleration])
    assert_allclose(again, forth)


def test_a_waypoint_on_a_minimum_jerk_line_changes_nothing_unless_it_stops_there():
    line = plan("minimum_jerk", [[0, 1], [4, -1]], duration=2.0)
    points = [line.sample(time).position for time in (0.0, 0.7, 2.0)]
    timing = {"duration": 2.0, "times": {"point_1": 0.7}}
    through = plan("minimum_jerk", points, stops=False, **timing)
    assert_allclose(sample_densely(through, 50)[1:], sample_densely(line, 50)[1:], atol=1e-9)
    assert_allclose(plan("minimum_jerk", points, **timing).sample(0.7).velocity, 0, atol=1e-9)


def regress(times, knots, values, scale):
    """The equations of Lober (2017), with the clamping waypoints close beside the ends."""
    knots = np.r_[knots[0] - 1e-3, knots[0] + 1e-3, knots[1:-1], knots[-1] - 1e-3, knots[-1] + 1e-3]
    values = np.r_[values[0], values, values[-1]]
    whole, across = (np.exp(-((t[:, None] - knots) ** 2) / 2 / scale**2) for t in (knots, times))
    gains = np.linalg.solve(whole, across.T).T
    return gains @ values, 1 - np.sum(gains * across, axis=1)


def test_a_gaussian_process_has_lobers_mean_and_weights():
    knots, values = np.array([0.0, 1.0, 3.0]), np.array([0.0, 0.4, 0.2])
    settings = {"duration": 3.0, "times": {"point_1": 1.0}, "length_scale": 0.8}
    settings |= {"variable_weight": True, "variance_scales": [0.8, 0.3], "prior_mean": [0.0, 0.5]}
    trajectory = plan("gaussian_process", np.c_[values, values], **settings)
    times, positions, _, _ = sample_densely(trajectory, 301)
    emphases = np.array([trajectory.emphasize(time) for time in times])
    for axis, (prior, scale) in enumerate([(0.0, 0.8), (0.5, 0.3)]):
        mean, _ = regress(times, knots, values - prior, 0.8)
        assert_allclose(positions[:, axis], prior + mean, atol=1e-4)
        _, variance = regress(times, knots, values, scale)
        expected = 1 - np.minimum(variance / variance.max(), 0.99)
        assert_allclose(emphases[:, axis], expected, atol=2e-3)
    assert_allclose(trajectory.emphasize(9.0), 1.0, atol=1e-6)
    assert plan("gaussian_process", [[0], [1]], duration=1.0).emphasize(0.5) is None


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("gaussian_process", {"length_scale": 500.0}, "length_scale: 500 s is too long"),
        ("gaussian_process", {"variance_scales": [1.0, 1.0]}, "needs 1 numbers"),
        ("dmp", {"offsets": [0.1, 0.2]}, "needs 8 numbers"),
    ],
)
def test_settings_that_cannot_work_are_refused(kind, settings, message):
    with pytest.raises((InputError, ValueError), match=message):
        plan(kind, [[0], [3], [-1], [2]], duration=2.0, **settings)


def test_a_dmp_begins_as_the_minimum_jerk_motion():
    points = [[0.0, 0.1], [0.2, 0.0], [0.3, -0.2]]
    dmp = plan("dmp", points, duration=3.0)
    original = plan("minimum_jerk", points, duration=3.0, stops=False)
    for time in np.linspace(0, 5, 60):
        assert_allclose(dmp.sample(time).position, original.sample(time).position, atol=5e-4)
        assert_allclose(dmp.sample(time).velocity, original.sample(time).velocity, atol=5e-3)


@given(seed=st.integers(0, 2**32), kernels=st.integers(2, 12))
@hypothesis.settings(max_examples=10)
def test_a_dmp_is_smooth_and_settles_at_its_goal_whatever_it_has_learned(seed, kernels):
    offsets, slopes = np.random.default_rng(seed).uniform(-0.1, 0.1, (2, kernels)).tolist()
    dmp = plan("dmp", [[0], [0.3]], duration=4.0, kernels=kernels, offsets=offsets, slopes=slopes)
    times, positions, velocities, accelerations = sample_densely(dmp, 1000)
    for value, rate in ((positions, velocities), (velocities, accelerations)):
        integral = np.cumsum((rate[1:] + rate[:-1]) / 2, axis=0) * times[1]
        assert_allclose(value[0] + integral, value[1:], atol=2e-3)
    assert_allclose([positions[-2], velocities[-2]], [[0.3], [0.0]], atol=2e-3)


def test_equal_offsets_shift_a_dmp_by_that_much_on_their_own_coordinate():
    changed = plan("dmp", [[0, 0], [1, 1]], duration=1.0, offsets=[0.0] * 8 + [0.05] * 8)
    shift = (
        changed.sample(0.6).position - plan("dmp", [[0, 0], [1, 1]], duration=1.0).sample(0.6)[0]
    )
    assert_allclose(shift, [0.0, 0.05], atol=1e-4)


@given(seed=st.integers(0, 2**32), count=st.integers(2, 8), kernels=st.integers(1, 9))
def test_whatever_its_weights_an_rbf_meets_each_point_at_its_time(seed, count, kernels):
    random = np.random.default_rng(seed)
    points = random.uniform(-1, 1, (count, 2))
    weights = {
        "offsets": random.uniform(-1, 1, 2 * kernels).tolist(),
        "pace": random.uniform(0.05, 2, 5).tolist(),
    }
    trajectory = plan("rbf", points, duration=3.0, kernels=kernels, **weights)
    passed = [trajectory.evaluate(time).position for time in np.linspace(0, 3, count)]
    assert_allclose(passed, points, atol=1e-9)


def test_an_rbf_is_nearly_minimum_jerk_until_its_offsets_bend_it_or_its_pace_hurries_it():
    def trace(kind, **settings):
        return sample_densely(plan(kind, [[0, 0], [1, 0]], duration=1.0, **settings), 101)[1]

    straight = trace("rbf")
    assert_allclose(straight, trace("minimum_jerk"), atol=0.03)
    bent = trace("rbf", bent=[1], offsets=[0.2] * 5)
    assert_allclose(bent[:, 0], straight[:, 0])
    assert bent[50, 1] == pytest.approx(0.2, abs=0.005)
    hurried = trace("rbf", pace=[2.0, 0.1])[:, 0]
    assert np.all(hurried[5:-5] > straight[5:-5, 0])
    assert np.all(np.diff(hurried) >= 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bent": [2]}, "bent: needs different numbers from 0 to 1"),
        ({"bent": [0], "offsets": [0.1] * 10}, "offsets: needs 5 numbers"),
        ({"times": {"point_1": 1e-3}}, "times: leave next to no progress"),
    ],
)
def test_an_rbf_that_cannot_be_planned_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        plan("rbf", [[0, 0], [1, 1], [2, 0]], duration=1.0, **settings)


@given(seed=st.integers(0, 2**32), digits=st.floats(2, 12), place=st.integers(0, 3))
def test_time_optimal_takes_points_however_near_to_each_other(seed, digits, place):
    random = np.random.default_rng(seed)
    points = random.uniform(-0.3, 0.3, (4, 3))
    twin = points[place] + 10**-digits * random.normal(size=3)
    points = np.insert(points, place + 1, twin, axis=0)
    trajectory = plan("time_optimal", points, **LIMITS)
    stopping = plan("time_optimal", points, **LIMITS, max_deviation=0.0)
    _, positions, velocities, _ = sample_densely(trajectory, 300)
    assert trajectory.duration < 1.3 * stopping.duration
    assert abs(velocities).max() < 0.1 * 1.01
    assert_allclose(trajectory.evaluate(trajectory.duration - 1e-9).position, points[-1], atol=1e-7)
    assert_allclose(positions[0], points[0], atol=1e-7)
