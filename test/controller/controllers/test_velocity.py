"""Control of robots that take velocities or positions."""

import numpy as np
import pinocchio as pin
import pytest
from helpers import Loop, draw_state, needs_gazebo
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from tcfm_learner import explain, run_episode
from wbc_controller import InputError, RobotState, build_controller, load_scenario
from wbc_controller.qp import CostRows
from wbc_controller.qp.least_squares import solve_levels
from wbc_controller.scenario import build_task_set
from wbc_controller.tasks.repulsive import compute_field_sigmoid

INTERFACES, LAWS = ("velocity", "position"), ("velocity_qp", "hls")
SEEDS = st.integers(0, 10**6)


def load_slider(slider, interface="velocity", law="velocity_qp", **changes):
    base = {"robot.interface": interface, "controller.type": law, "tasks.lift.kp": 5.0}
    return load_scenario(slider, base | {"learning": {}} | changes)


def step_to(goal):
    return {"tasks.lift.trajectory": {"type": "set_point", "goal": [goal]}}


def draw_level(random, rows):
    matrix, target = random.normal(size=(rows, 7)), random.normal(size=rows)
    return CostRows("level", matrix, target, random.uniform(0.5, 2.0, rows))


@given(SEEDS)
def test_a_lower_level_gets_the_best_of_what_the_higher_leaves(seed):
    random = np.random.default_rng(seed)
    high, low = draw_level(random, 3), draw_level(random, 9)
    first, freedom = np.linalg.pinv(high.matrix) @ high.target, null_space(high.matrix)
    scale = np.sqrt(low.weight)
    left = scale * (low.target - low.matrix @ first)
    best = first + freedom @ np.linalg.lstsq(scale[:, None] * low.matrix @ freedom, left)[0]
    assert_allclose(solve_levels([high], np.ones(7), 1e6), first, atol=1e-8)
    assert_allclose(solve_levels([high, low], np.ones(7), 1e6), best, atol=1e-6)


@given(SEEDS, st.floats(-12, 0))
def test_least_squares_stays_bounded_at_a_singularity_and_leaves_a_frozen_joint(seed, exponent):
    random = np.random.default_rng(seed)
    level = draw_level(random, 3)
    level.matrix[2] = level.matrix[1] + 10**exponent * level.matrix[2]
    answer = solve_levels([level], np.r_[0.0, np.ones(6)], 10.0)
    assert np.linalg.norm(answer) <= 10.000001 * np.linalg.norm(level.weight**0.5 * level.target)
    assert answer[0] == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_qp_is_bounded_least_squares_with_a_weight_on_each_axis(seed):
    changes = {"tasks.left.axis_weights": [1.0, 4.0, 0.0, 0.1, 0.1, 9.0], "tasks.left.kp": 50.0}
    changes |= {"tasks.left.max_speed": 3.0, "tasks.joint_limits.weight": 0.0, "collisions": None}
    controller = build_controller(load_scenario("dual_arm_carry", changes))
    model, tasks = controller.model, controller.task_set.tasks
    references = controller.task_set.make_holding_references()
    assert not controller.step(draw_state(model, seed, spread=0.2), references).failure

    rows, targets = [1e-2 * np.eye(14)], [np.zeros(14)]
    for name, reference in zip(tasks, references.tasks, strict=True):
        if name != "joint_limits":
            task, settings = tasks[name], tasks[name].settings
            scale = np.sqrt(settings.weight * np.array(settings.axis_weights or [1.0]))
            wanted = settings.kp * task.space.subtract(reference.value, task.measure())
            rows.append(scale[:, None] * task.compute_kinematics().jacobian)
            targets.append(scale * wanted.clip(*np.array([-1, 1]) * (settings.max_speed or 1e9)))
    limit = 0.95 * model.joint_data.velocity
    expected = lsq_linear(np.vstack(rows), np.concatenate(targets), (-limit, limit), "bvls")
    assert expected.active_mask.any()
    assert_allclose(controller.variables, expected.x, atol=1e-4)


def test_a_relative_pose_is_one_transform_seen_from_the_other():
    root = {"frame": "left_forearm", "position": [0.1, 0.0, 0.2], "rpy": [0.3, 0.2, -1.0]}
    task_set = build_task_set(load_scenario("dual_arm_carry", {"tasks.grip.root": root}))
    plant, tasks = task_set.plant, task_set.tasks
    model, state = plant.model, draw_state(plant.model, 0, spread=1.0)
    model.update(state)
    data = model.tree.createData()
    pin.framesForwardKinematics(model.tree, data, state.configuration)
    offset = pin.SE3(pin.rpy.rpyToMatrix(*root["rpy"]), np.array(root["position"]))
    seen_from, tip = (data.oMf[model.find_frame(n)] for n in ("left_forearm", "right_tool"))
    assert pin.XYZQUATToSE3(tasks["grip"].measure()).isApprox((seen_from * offset).actInv(tip))


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("law", LAWS)
def test_one_hand_keeps_to_the_other_while_that_moves(interface, law):
    changes = {"robot.interface": interface, "controller.type": law}
    rollout = run_episode(load_scenario("dual_arm_carry", changes))
    assert (rollout.summary.outcome, rollout.summary.violations) == ("success", {})
    assert rollout.tasks["left"].goal_error[0] > 0.4
    assert rollout.tasks["grip"].error.max() < 0.02


@needs_gazebo
def test_the_drives_move_the_same_in_gazebo(slider):
    mujoco, gazebo = (
        run_episode(load_slider(slider, "position", **{"simulation.simulator": simulator}))
        for simulator in ("mujoco", "gazebo")
    )
    assert_allclose(gazebo.configuration, mujoco.configuration, atol=1e-4)
    assert_allclose(mujoco.configuration[-1], 0.5, atol=5e-3)
    assert_allclose(np.median(mujoco.torques[-10:]), 2 * 9.81, rtol=0.1)


@pytest.mark.parametrize("law", LAWS)
def test_a_humanoid_on_position_commands_keeps_its_feet_and_its_balance(law):
    changes = {"robot.interface": "position", "controller.type": law, "episode.time_limit": 1.5}
    changes |= {f"tasks.{name}.kp": 3.0 for name in load_scenario("icub_balance").tasks}
    rollout = run_episode(load_scenario("icub_balance", changes | {"controller.period": 0.005}))
    assert (rollout.summary.outcome, rollout.summary.violations) == ("success", {})
    assert rollout.com[-1, 1] - rollout.com[0, 1] == pytest.approx(0.03, abs=0.005)


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("law", LAWS)
def test_a_goal_beyond_the_range_is_never_followed_past_a_limit(slider, interface, law):
    limits = {"lift": {"upper": 0.7, "velocity": 0.8, "acceleration": 10.0}}
    scenario = load_slider(slider, interface, law, **step_to(5.0), **{"robot.joints": limits})
    loop = Loop(scenario).run(1.5)
    commands = np.array([command.values[0] for command in loop.commands])
    speeds = commands if interface == "velocity" else np.diff(commands) / 0.01
    assert 0.7 < speeds.max() <= 0.8 + 1e-9
    assert np.diff(speeds).max() <= 10.0 * 0.01 + 1e-9
    assert 0.67 < loop.positions.max() <= 0.7 + 1e-4


@pytest.mark.parametrize(("interface", "law"), [("velocity", "hls"), ("effort", "torque_qp")])
def test_the_field_holds_a_joint_off_its_limit_and_leads_it_back_in(slider, interface, law):
    field = {"type": "joint_limits", "reach": 0.2, "kp": 2.0, "weight": 10.0}
    changes = {"tasks.field": field, "robot.joints": {"lift": {"lower": 0.35}}, **step_to(0.35)}
    loop = Loop(load_slider(slider, interface, law, **changes)).run(2.0)
    assert 0.42 < loop.positions[-1, 0] < 0.55


def test_the_sigmoid_has_mrongas_values():
    assert_allclose(
        compute_field_sigmoid(np.array([0, 0.25, 0.5]), 0.5), [0.9975, 0.5, 0.0025], atol=5e-5
    )


@pytest.mark.parametrize(("interface", "law"), [("velocity", "hls"), ("effort", "torque_qp")])
def test_a_task_keeps_to_its_own_speed_limit(slider, interface, law):
    changes = {"tasks.lift.max_speed": 0.2, "tasks.lift.kp": 30.0, **step_to(0.9)}
    loop = Loop(load_slider(slider, interface, law, **changes)).run(1.0)
    assert loop.velocities[50:, 0] == pytest.approx(0.2, rel=0.02)


def test_a_position_command_waits_for_a_blocked_joint_and_holds_without_a_state(slider):
    loop = Loop(load_slider(slider, "position", **step_to(0.9)))
    controller, references = loop.controller, loop.servoing.step(loop.state)

    def command(time, position):
        state = RobotState(time, np.array([position]), np.zeros(1))
        return controller.step(state, references._replace(time=time))

    with pytest.raises(InputError, match="no position to hold"):
        command(0.0, np.nan)
    assert max(command(0.01 * cycle, 0.3).values[0] for cycle in range(100)) == pytest.approx(0.4)
    held, failure = command(1.0, np.nan)
    assert (held[0], "not finite" in failure) == (pytest.approx(0.4), True)


def test_without_an_answer_velocities_fall_to_zero_within_the_acceleration_limit(slider):
    loop = Loop(load_slider(slider, **step_to(0.9))).run(0.1)
    broken = loop.references._replace(time=np.nan)
    commands = [loop.commands[-1], *(loop.controller.step(loop.state, broken) for _ in range(6))]
    speeds = np.array([command.values[0] for command in commands])
    assert_allclose(speeds, np.maximum(speeds[0] - 0.4 * np.arange(7), 0.0), atol=1e-9)
    assert speeds[0] > 1


def test_explain_names_the_limit_that_holds_a_velocity_robot_back(slider):
    arrived = {"there": {"type": "goal_error", "task": "lift", "below": 0.01}}
    changes = {"robot.joints": {"lift": {"velocity": 0.05}}, "episode.success": arrived}
    cause = explain(load_slider(slider, **changes, **{"tasks.lift.tolerance": 0.02})).cause
    assert (cause.kind, cause.subjects) == ("speed_limit", ["lift"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controller.type": "torque_qp"}, "controller.type: .* Allowed: velocity_qp, hls"),
        ({"tasks.spin": "momentum"}, "tasks.spin.type: momentum needs torques"),
        ({"tasks.grip.root": "left_toll"}, "tasks.grip.root.frame: .* Did you mean 'left_tool'"),
        ({"tasks.grip.root": "right_hand"}, "tasks.grip.root: right_tool cannot move against it"),
        ({"tasks.left.axis_weights": [1.0]}, "tasks.left.axis_weights: needs 6 numbers"),
        ({"tasks.joint_limits.axes": ["x"]}, "axes: a repulsive task takes none"),
        ({"robot.adds_gravity": True}, "robot.adds_gravity: is for torques"),
        (
            {"controller": {"type": "hls", "mobility": {"knee": 0.0}}},
            "mobility.knee: unknown joint",
        ),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        build_controller(load_scenario("dual_arm_carry", changes))
