"""The metrics against the examples of Lober (2017), as recomputed, and closed forms."""

from math import factorial

import numpy as np
import pytest
from cases import E1, E2, E4, make_t1, make_t2, run_puma, sum_costs
from helpers import Loop
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tcfm_learner import Snapshot, measure_compatibility, measure_feasibility
from tcfm_learner.costs.metrics.ellipsoids import enclose, inscribe
from wbc_controller import InputError, load_scenario


@pytest.mark.parametrize(
    ("is_strict", "free_optimum", "bounded_optimum", "costs"),
    [
        (False, [1, 4.5], [1.855, 4.174], [30.25, 22.25, 9.25, 13.25]),
        (True, [-3, -1], [2.25, -1], [0, 64, 74, 106]),
    ],
)
def test_t1(is_strict, free_optimum, bounded_optimum, costs):
    snapshot = make_t1(is_strict=is_strict)
    free, bounded = measure_compatibility(snapshot), measure_feasibility(snapshot)
    assert_allclose([free.optimum, bounded.optimum], [free_optimum, bounded_optimum], atol=5e-4)
    assert bounded.gap == pytest.approx(
        np.hypot(*np.subtract(free_optimum, bounded_optimum)), abs=1e-3
    )
    assert_allclose([*free.costs.values()], costs, atol=1e-6)
    assert (free.is_strict, round(free.nuclear_ratio, 4)) == (False, 0.2363)
    assert_allclose(
        [free.ellipsoid.semi_axes, free.ellipsoid.centre],
        [[5.154, 3.639], [0.316, 3.913]],
        atol=5e-4,
    )
    assert_allclose(bounded.ellipsoid.centre, [5.551, 2.013], atol=5e-4)
    assert_allclose([*bounded.evaluations.values()], [1.698, 7.066, 0.573, 4.553], atol=5e-4)
    sums = [free.ellipsoid_distance, bounded.ellipsoid.volume, sum(bounded.distances.values())]
    assert_allclose([*sums, bounded.centre_distance], [17.56, 15.93, 25.70, 5.569], atol=5e-3)


def test_task_optima_inside_the_ellipsoid_do_not_make_their_hierarchy_feasible():
    snapshot = make_t1([(4, -1), (8.5, 3), (4, 4), (2, 1)], is_strict=True)
    bounded = measure_feasibility(snapshot)
    assert all(bounded.ellipsoid.evaluate(np.array(f)) < 1 for _, f in snapshot.tasks.values())
    assert_allclose(measure_compatibility(snapshot).optimum, [8.5, -1], atol=1e-6)
    assert bounded.evaluation > 1 < bounded.gap


@pytest.mark.parametrize(
    ("changes", "optimum", "ratio"),
    [
        ({}, [1.2, 0.46, -0.1], 0.833),
        ({"rows": 1}, [1.0652, 0.609, 0.1852], 0.799),
        ({"last": 1.0}, None, 0.819),
    ],
)
def test_t2(changes, optimum, ratio):
    free = measure_compatibility(make_t2(**changes))
    assert (free.is_strict, round(free.nuclear_ratio, 3)) == (optimum is not None, ratio)
    assert optimum is None or free.optimum == pytest.approx(optimum, abs=1e-4)


@given(seed=st.integers(0, 2**32), size=st.integers(1, 9))
def test_the_ellipsoids_of_any_simplex_have_their_closed_form(seed, size):
    """Both lie round its centroid, and the outer is `size` times the inner."""
    random = np.random.default_rng(seed)
    corners = random.normal(size=(size + 1, size)) * 10 ** random.uniform(-1, 2, size)
    shares = np.linalg.inv(np.c_[corners, np.ones(size + 1)]).T  # Barycentric coordinates.
    inner = inscribe(-shares[:, :-1], shares[:, -1])
    outer = enclose(np.vstack([corners, random.dirichlet(np.ones(size + 1), 3) @ corners]))
    volume = abs(np.linalg.det(corners[1:] - corners[0])) / factorial(size)
    round_unit_ball = size ** (size / 2) * (size + 1) ** ((size + 1) / 2) / factorial(size)
    assert inner.volume == pytest.approx(volume / round_unit_ball, rel=1e-5)
    assert_allclose(outer.semi_axes, size * inner.semi_axes, rtol=1e-4)
    assert inner.evaluate(corners.mean(axis=0)) < 1e-8 > outer.evaluate(corners.mean(axis=0))


@pytest.mark.parametrize(
    ("matrix", "bound"),
    [([[1, 0], [0, 1], [-1, 0]], [1, 1, 1]), ([[1], [-1]], [1, -1]), ([[1], [-1]], [0, -1])],
    ids=["endless", "flat", "empty"],
)
def test_inequalities_with_no_end_or_no_room_have_no_ellipsoid(matrix, bound):
    size = len(matrix[0])
    bounded = measure_feasibility(
        Snapshot({"a": (np.eye(size), np.ones(size))}, None, (matrix, bound))
    )
    assert bounded.ellipsoid is None
    assert np.isnan(bounded.evaluation)
    assert np.isinf(bounded.gap) == (bound == [0, -1])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"tasks": {}}, "tasks: needs at least one"),
        ({"equalities": ([[1, 2, 3]], [0])}, r"equalities: needs the shapes \(rows, 2\)"),
        ({"inequalities": ([[1, 2]], [np.nan])}, "inequalities: holds a number that is not"),
        ({"weights": {"a": -1}}, "weights.a: needs a finite number from 0"),
        ({"levels": {"b": 1}}, "levels: unknown task 'b'"),
    ],
)
def test_a_malformed_snapshot_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Snapshot(**{"tasks": {"a": (np.eye(2), [1, 2])}} | fields)


def test_e1_holding_is_compatible_a_step_is_not_and_a_smooth_motion_slides_between():
    hold, step, smooth = (
        [measure_compatibility(snapshot) for snapshot in run_puma(changes, 0.5)[1].values()]
        for changes in E1.values()
    )
    assert min(free.nuclear_ratio for free in hold) > 0.999
    assert max(free.nuclear_ratio for free in step) < 0.6
    assert smooth[0].nuclear_ratio > 0.999 > smooth[1].nuclear_ratio > step[1].nuclear_ratio
    assert smooth[-1].nuclear_ratio == pytest.approx(step[-1].nuclear_ratio, abs=0.01)
    assert 0 < hold[-1].constrained_nuclear_ratio - step[-1].constrained_nuclear_ratio < 0.05
    assert [free.is_strict for free in smooth] == [True] + [False] * 8
    assert not any(free.is_strict for free in step)


def test_e2_a_posture_past_the_limits_leaves_the_ellipsoid():
    hold, step, smooth = (
        [
            measure_feasibility(s, within_equalities=False)
            for s in run_puma(changes, 0.25)[1].values()
        ]
        for changes in E2.values()
    )
    hold, step, smooth = ([f.evaluations["posture"] for f in case] for case in (hold, step, smooth))
    assert max(hold) < 0.01
    assert step[0] > 1 > min(step)
    assert step[-1] == pytest.approx(step[-2], rel=0.01) == pytest.approx(smooth[-1], rel=0.02)
    assert smooth[0] < 0.01 < 1 < smooth[-1]


def test_e4_incompatible_goals_cost_more_in_every_term():
    (agreeing, early), (opposed, late) = (run_puma(changes, 8.0) for changes in E4.values())
    # As a rerun of the kinematics alone gave them.
    assert_allclose(
        [sum_costs(agreeing, "hand"), sum_costs(agreeing, "elbow")],
        [[7.4, 74], [12.5, 27.6]],
        rtol=0.04,
    )
    for task in ("hand", "elbow", "posture"):
        assert np.all(np.less(sum_costs(agreeing, task), sum_costs(opposed, task)))
    ratios = [
        measure_compatibility(s[8.0].select("hand", "elbow")).nuclear_ratio for s in (early, late)
    ]
    assert ratios[0] > 0.99 > 0.7 > ratios[1]


@pytest.mark.parametrize(
    ("name", "time", "binds"), [("icub_stand", 0.1, False), ("icub_sit_to_stand", 2.3, True)]
)
def test_on_a_floating_base_the_optimum_is_the_controllers_and_the_ellipsoid_is_feasible(
    name, time, binds
):
    loop = Loop(load_scenario(name)).run(time)
    snapshot, variables = Snapshot.of(loop.controller), loop.controller.variables
    bounded = measure_feasibility(snapshot)
    torques = loop.controller.formulation.equation_of_motion.compute_torques(variables)
    assert_allclose(bounded.optimum, np.r_[variables[:31], torques, variables[31:]], atol=1e-3)
    assert (bounded.gap > 1e-6) == binds
    (matrix, bound), (equalities, target) = snapshot.inequalities, snapshot.equalities
    centre, axes = bounded.ellipsoid.centre, bounded.ellipsoid.axes
    gaps = bound - matrix @ centre - np.linalg.norm(matrix @ axes, axis=1)
    assert gaps.min() > -1e-6
    assert np.count_nonzero(gaps < 1e-4) > axes.shape[1]  # Or it could still grow.
    assert_allclose(
        equalities @ np.c_[centre, axes], np.c_[target, 0 * equalities @ axes], atol=1e-6
    )
    assert measure_feasibility(snapshot, within_equalities=False).ellipsoid is None
