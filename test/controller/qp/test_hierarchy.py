import numpy as np
import pytest
from helpers import Loop, draw_state
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from wbc_controller import Reference, build_controller, load_scenario
from wbc_controller.qp import (
    CostRows,
    EqualityRows,
    InequalityRows,
    Problem,
    SoftInequalityRows,
    make_solver,
)

SIZE = 8
LEVELS = {"0": 1, "1": 2, "2": 5}


def draw_levels(random):
    """They ask for more than there is, and the last row of each repeats its first."""
    blocks = []
    for name in LEVELS:
        matrix = random.normal(size=(random.integers(2, 6), SIZE))
        matrix[-1] = matrix[0]
        count = len(matrix)
        blocks.append(
            CostRows(name, matrix, random.normal(size=count), random.uniform(0.1, 1, count))
        )
    return blocks


def solve(blocks, levels=LEVELS, size=SIZE, regularization=1e-7):
    return make_solver(Problem(blocks, np.full(size, regularization), levels), ["daqp"]).solve()


@given(seed=st.integers(0, 2**32))
def test_without_bounds_it_is_the_classic_projection_into_null_spaces(seed):
    random = np.random.default_rng(seed)
    blocks, equality = draw_levels(random), random.normal(size=(1, SIZE))
    expected, freedom = np.linalg.pinv(equality) @ [1.0], null_space(equality)
    for block in blocks:
        rows = np.sqrt(block.weight)[:, None] * block.matrix @ freedom
        error = np.sqrt(block.weight) * (block.target - block.matrix @ expected)
        expected = expected + freedom @ np.linalg.pinv(rows) @ error
        freedom = freedom @ null_space(rows) if freedom.size else freedom
    solution = solve([*blocks, EqualityRows("equality", equality, np.ones(1))], regularization=1e-9)
    assert_allclose(solution.variables, expected, rtol=1e-3, atol=1e-4)


@given(seed=st.integers(0, 2**32), room=st.sampled_from([0.01, 0.3, 3.0]))
def test_a_lower_level_never_changes_the_residual_of_a_higher_one(seed, room):
    random = np.random.default_rng(seed)
    blocks, matrix = draw_levels(random), random.normal(size=(10, SIZE))
    bounds = InequalityRows("bounds", matrix, -room * random.random(10), room * random.random(10))
    whole = solve([bounds, *blocks])
    assert np.all(
        abs(matrix @ whole.variables - (bounds.lower + bounds.upper) / 2)
        <= (bounds.upper - bounds.lower) / 2 + 1e-5
    )
    for count, block in enumerate(blocks, start=1):
        without_lower = solve([bounds, *blocks[:count]]).variables
        assert_allclose(block.matrix @ whole.variables, block.matrix @ without_lower, atol=1e-7)


def pull(name, target, weight=1.0):
    return CostRows(name, np.ones((1, 1)), np.array([target]), np.array([weight]))


def test_weights_decide_within_a_level_and_a_task_that_is_off_holds_nothing():
    blocks = [
        pull("off", 9.0, weight=0.0),
        pull("a", 1.0, 3.0),
        pull("b", 5.0),
        pull("c", -9.0, 1e6),
    ]
    solution = solve(blocks, {"off": 1, "a": 2, "b": 2, "c": 3}, size=1)
    assert solution.variables == pytest.approx([2.0])


def test_a_bound_that_yields_at_the_top_stays_where_it_yielded():
    hard = InequalityRows("hard", np.eye(2)[:1], np.array([-1.0]), np.array([1.0]))
    soft = SoftInequalityRows("soft", np.eye(2)[:1], np.array([3.0]), np.array([4.0]))
    top = CostRows("0", np.eye(2)[1:], np.ones(1), np.ones(1))
    low = CostRows("1", np.eye(2), np.full(2, -5.0), np.ones(2))
    solution = solve([hard, soft, top, low], size=2)
    assert solution.is_relaxed
    assert_allclose(solution.variables, [1.0, 1.0], atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_humanoid_no_lower_task_moves_a_higher_ones_acceleration(seed):
    levels = {"com": 1, "left_hand": 2, "right_hand": 2, "chest": 3, "posture": 4}
    scenario = load_scenario("icub_balance", {f"tasks.{n}.level": k for n, k in levels.items()})
    controller = build_controller(scenario)
    tasks, random = controller.task_set.tasks, np.random.default_rng(seed)
    holding = controller.task_set.make_holding_references()
    state = draw_state(controller.model, seed, spread=0.05, speed=0.1, tumble=False)

    def accelerate(disturbed_from):
        references = tuple(
            Reference(r.value, r.velocity, random.normal(0, 20, len(r.velocity)))
            if levels[name] >= disturbed_from
            else r
            for name, r in zip(tasks, holding.tasks, strict=True)
        )
        controller.reset()
        assert not controller.step(state, holding._replace(tasks=references)).failure
        return {name: task.rows.matrix @ controller.variables for name, task in tasks.items()}

    calm = accelerate(disturbed_from=5)
    for level in (2, 3, 4):
        for name, acceleration in accelerate(level).items():
            is_same = np.allclose(acceleration, calm[name], atol=1e-7)
            if levels[name] <= level < 4 or levels[name] < level:  # The last may have no freedom.
                assert is_same == (levels[name] < level)


def test_in_closed_loop_a_level_outranks_any_weight():
    stay = {"type": "position", "frame": "tool", "weight": 1e3, "level": 2}
    changes = {"tasks.stay": stay, "tasks.posture.level": 3}
    loop = Loop(load_scenario("arm_reach", changes)).run(1.6)
    assert_allclose(loop.tasks["hand"].measure(), [0.35, 0.25, 0.25], atol=1e-3)
    assert loop.failures == loop.relaxations == 0


def test_a_reference_that_is_not_finite_fails_at_any_level():
    controller = build_controller(load_scenario("arm_reach", {"tasks.posture.level": 2}))
    references = controller.task_set.make_holding_references()
    references.tasks[1].value[0] = np.nan
    torques, failure = controller.step(controller.model.start, references)
    assert "not finite" in failure
    assert np.isfinite(torques).all()


def test_the_fallback_solves_each_level_that_the_first_solver_fails_on(monkeypatch):
    monkeypatch.setattr("wbc_controller.qp.solvers._MAX_ADDITIONS", 0)
    monkeypatch.setattr("daqp.solve", lambda hessian, *_: (np.nan * hessian[0], 0.0, 1, {}))
    blocks = [
        InequalityRows("bounds", np.eye(2), -np.ones(2), np.ones(2)),
        CostRows("0", np.eye(2)[:1], np.full(1, 5.0), np.ones(1)),
        CostRows("1", np.eye(2), np.full(2, -5.0), np.ones(2)),
    ]
    problem = Problem(blocks, np.full(2, 1e-7), LEVELS)
    assert make_solver(problem, ["daqp"]).solve().variables is None
    assert_allclose(make_solver(problem, ["daqp", "osqp"]).solve().variables, [1, -1], atol=1e-4)
