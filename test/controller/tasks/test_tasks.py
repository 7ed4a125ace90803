from dataclasses import replace

import numpy as np
import pytest
from helpers import Loop
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from wbc_controller import (
    InputError,
    Kinematics,
    MotionTask,
    Sample,
    Space,
    TorqueController,
    load_scenario,
)
from wbc_controller.core.ramps import WeightRamp
from wbc_controller.scenario import build_model
from wbc_controller.tasks.space import POSE

POSTURE = {"type": "posture", "weight": 1e-6}


def reach(task, duration=1.5):
    changes = {"tasks": {"tested": task, "posture": POSTURE}, "controller.period": 0.005}
    loop = Loop(load_scenario("arm_reach", changes))
    start = loop.model.track("tool").pose.value.copy()
    return start, loop.run(duration).model.track("tool").pose.value


def move(goal, **settings):
    return {"type": "minimum_jerk", "goal": goal, "duration": 0.8, **settings}


def test_a_pose_task_reaches_a_position_and_an_orientation():
    goal = [0.03, 0.05, 0.04, 0.1, -0.2, 0.15]
    trajectory = move(goal, relative=True)
    start, end = reach({"type": "pose", "frame": "tool", "kp": 100.0, "trajectory": trajectory})
    assert_allclose(end[:3] - start[:3], goal[:3], atol=1e-3)
    turn = Rotation.from_quat(end[3:]) * Rotation.from_quat(start[3:]).inv()
    assert_allclose(turn.as_euler("xyz"), goal[3:], atol=1e-3)


def test_an_absolute_orientation_is_roll_pitch_and_yaw():
    goal = [0.3, 1.2, -0.2]
    _, end = reach({"type": "orientation", "frame": "tool", "kp": 100.0, "trajectory": move(goal)})
    error = Rotation.from_quat(end[3:]) * Rotation.from_euler("xyz", goal).inv()
    assert error.magnitude() < 1e-3


def test_axes_that_are_left_out_are_free():
    task = {"type": "position", "frame": "tool", "kp": 100.0, "axes": ["z"]}
    start, end = reach(task | {"trajectory": move([9.0, 9.0, 0.4])})
    assert end[2] == pytest.approx(0.4, abs=1e-3)
    assert np.linalg.norm(end[:2] - start[:2]) < 0.1


def test_a_partial_posture_takes_joints_in_the_order_written():
    task = {"type": "posture", "joints": ["elbow", "base_yaw"], "kp": 100.0}
    tasks = {"tested": task | {"trajectory": move([1.0, 0.2])}, "posture": POSTURE}
    loop = Loop(load_scenario("arm_reach", {"tasks": tasks, "controller.period": 0.005})).run(1.5)
    assert_allclose(loop.positions[-1], [0.2, 0.6, 1.0, 0.0, 0.6, 0.0], atol=2e-3)


def test_conflicting_tasks_settle_at_their_weighted_mean(slider):
    def pull(goal, weight):
        return {"type": "posture", "kp": 100.0, "weight": weight, "trajectory": move([goal])}

    changes = {"tasks": {"up": pull(0.8, 3.0), "down": pull(0.4, 1.0)}}
    assert Loop(load_scenario(slider, changes)).run(2.0).positions[-1] == pytest.approx([0.7])


def test_a_momentum_task_sets_the_speed(slider):
    goal = {"type": "set_point", "goal": [0, 0, 0.4, 0, 0, 0]}
    task = {"type": "momentum", "axes": ["z"], "trajectory": goal}
    loop = Loop(load_scenario(slider, {"tasks": {"tested": task}})).run(1.0)
    assert loop.velocities[-1] == pytest.approx([0.4 / 2], abs=1e-3)


def test_a_torque_task_sets_the_torque(slider):
    task = {"type": "torque", "trajectory": {"type": "set_point", "goal": [2 * 9.81 + 1]}}
    loop = Loop(load_scenario(slider, {"tasks": {"tested": task}})).run(0.5)
    assert_allclose(loop.torques, 2 * 9.81 + 1, atol=1e-4)
    assert loop.state.velocity == pytest.approx([0.5 * 0.5], abs=1e-3)


def test_a_wrench_task_shifts_the_simulated_load():
    press = {"type": "wrench", "contact": "left_sole", "axes": ["z"], "weight": 1e-3}
    changes = {
        "tasks.com.trajectory": None,
        "tasks.press": press | {"trajectory": {"type": "set_point", "goal": [0, 0, 185, 0, 0, 0]}},
    }
    loop = Loop(load_scenario("icub_balance", changes)).run(0.5)
    left, right = (loop.state.wrenches[name][2] for name in ("left_sole", "right_sole"))
    assert left == pytest.approx(185, abs=3)
    assert left + right == pytest.approx(9.81 * loop.model.mass, abs=3)


@given(origin=st.floats(0, 1e3), target=st.floats(0, 1e3))
def test_a_weight_ramps_monotonically_and_arrives_on_time(origin, target):
    ramp = WeightRamp()
    ramp.follow(origin, 0.0, 0.5)
    values = np.array([ramp.follow(target, time, 0.5) for time in np.linspace(1.0, 1.5, 51)])
    assert values[0] == pytest.approx(origin)
    assert values[-1] == target
    assert np.all(np.sign(target - origin) * np.diff(values) >= -1e-9)


def test_a_ramp_softens_the_torque_step_of_a_task_that_is_switched_off(slider):
    def find_largest_step(ramp):
        changes = {
            "tasks.lift.ramp": ramp,
            "tasks.home": {"type": "posture", "kp": 100.0, "weight": 0.01},
            "phases.off": {
                "when": {"type": "time", "above": 1},
                "tasks": {"lift": {"activation": 0}},
            },
            "controller.period": 0.001,
            "controller.max_force_rate": 1e9,  # It would soften the step too.
        }
        torques = Loop(load_scenario(slider, changes)).run(1.6).torques[900:, 0]
        return np.abs(np.diff(torques)).max()

    assert find_largest_step(0.5) < find_largest_step(0.0) / 20


@given(seed=st.integers(0, 2**32))
def test_a_moving_offset_gives_the_true_angular_velocity_and_acceleration(seed):
    random, step = np.random.default_rng(seed), 1e-5
    origin = np.concatenate([random.normal(size=3), Rotation.random(rng=random).as_quat()])
    offset, rate, acceleration = random.uniform(-1, 1, (3, 6))
    before, now, after = (
        POSE.add(
            origin,
            Sample(
                offset + rate * t + acceleration * t**2 / 2, rate + acceleration * t, acceleration
            ),
        )
        for t in (-step, 0.0, step)
    )
    turn = Rotation.from_quat(after.position[3:]) * Rotation.from_quat(before.position[3:]).inv()
    assert_allclose(now.velocity[3:], turn.as_rotvec() / (2 * step), atol=1e-6)
    assert_allclose(now.acceleration, (after.velocity - before.velocity) / (2 * step), atol=1e-5)
    assert_allclose(POSE.subtract(now.position, origin), offset, atol=1e-9)


class SquaredHeight(MotionTask):
    def set_up(self):
        return Space(["squared_height"])

    def compute_kinematics(self):
        height, speed = self.model.state.configuration, self.model.state.velocity
        return Kinematics(height**2, 2 * height[None, :], 2 * speed**2)


@pytest.mark.parametrize("part", ["value", "jacobian", "drift"])
@pytest.mark.parametrize("spoil", [lambda array: array[0], lambda array: array.repeat(2, axis=-1)])
def test_a_users_kinematics_of_the_wrong_shape_are_refused(slider, part, spoil):
    class Misshapen(SquaredHeight):
        def compute_kinematics(self):
            right = super().compute_kinematics()
            return replace(right, **{part: spoil(getattr(right, part))})

    robot = build_model(load_scenario(slider))
    with pytest.raises(InputError, match=r"tasks.own: .* shapes \[\(1,\), \(1, 1\), \(1,\)\]; got"):
        TorqueController(robot, [Misshapen(name="own")])


def test_a_scenario_can_name_the_users_own_task(slider):
    task = {"type": "test_tasks:SquaredHeight", "kp": 100.0, "trajectory": move([0.25])}
    loop = Loop(load_scenario(slider, {"tasks": {"own": task}})).run(2.0)
    assert loop.positions[-1] == pytest.approx([0.5], abs=1e-4)
