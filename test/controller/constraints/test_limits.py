"""Limits hold on the simulated state, while a task pulls hard against them."""

import numpy as np
import pytest
from helpers import Loop

from wbc_controller import load_scenario


def pull(slider, goal, period=0.001, start=0.3, **limits):
    changes = {
        "tasks.lift": {"type": "posture", "kp": 2000.0},
        "tasks.lift.trajectory": {"type": "set_point", "goal": [goal]},
        "robot.joints.lift": limits,
        "start.joints.lift": start,
        "controller.period": period,
    }
    loop = Loop(load_scenario(slider, changes)).run(2.0)
    assert loop.failures == 0
    return loop


@pytest.mark.parametrize("period", [0.001, 0.01])
@pytest.mark.parametrize(("goal", "rest"), [(5.0, 0.688), (-5.0, 0.112)])  # 2% of its range.
def test_position_limits(slider, goal, rest, period):
    positions = pull(slider, goal, period, lower=0.1, upper=0.7).positions
    assert positions.min() >= 0.1
    assert positions.max() <= 0.7
    assert positions[-1, 0] == pytest.approx(rest, abs=1e-3)


@pytest.mark.parametrize("period", [0.001, 0.01])
def test_velocity_limit(slider, period):
    assert 0.45 < pull(slider, 0.9, period, velocity=0.5).velocities.max() <= 0.5


def test_acceleration_limit_still_stops_in_time(slider):
    loop = pull(slider, 5.0, acceleration=2.0, upper=0.7)
    assert np.abs(np.diff(loop.velocities[:, 0])).max() / 0.001 == pytest.approx(2.0, abs=1e-3)
    assert 0.67 < loop.positions.max() <= 0.7


def test_the_qp_plans_within_the_torque_limit(slider):
    changes = {"robot.joints.lift.effort": 25.0, "tasks.lift.kp": 2000.0}
    loop = Loop(load_scenario(slider, changes))
    planned = [loop.controller.variables[0] for _ in loop.cycles(0.2)]
    assert max(planned) == pytest.approx(25 / 2 - 9.81)
    assert loop.torques.max() == pytest.approx(25)


def test_a_joint_that_starts_outside_its_limits_is_led_back_gently(slider):
    loop = pull(slider, 0.9, start=0.9, upper=0.7)
    assert np.abs(loop.velocities).max() <= 0.2 + 1e-6
    assert np.all(np.diff(loop.positions[:, 0]) <= 1e-9)
    assert loop.positions[-1, 0] == pytest.approx(0.686, abs=1e-3)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("goal", [0.5, -0.5])
def test_a_weak_motor_recovers_with_all_the_force_that_it_has(slider, goal, solver):
    changes = {
        "robot.joints.lift": {"lower": 0.4, "effort": 2 * 9.81 + 1},
        "tasks.lift.trajectory": {"type": "set_point", "goal": [goal]},
        "controller": {"solver": solver, "fallback": None, "period": 0.01},
    }
    loop = Loop(load_scenario(slider, changes)).run(2.0)
    assert (loop.failures, loop.relaxations > 0) == (0, True)
    assert loop.torques[:10] == pytest.approx(2 * 9.81 + 1)
    assert loop.positions[-1, 0] > 0.4


def test_one_saturated_joint_does_not_stop_the_others():
    changes = {"robot.joints.elbow.effort": 2.0, "controller.period": 0.005}
    loop = Loop(load_scenario("arm_reach", changes)).run(2.5)
    assert (loop.failures, loop.relaxations > 0) == (0, True)
