"""The torque rate limit, damping and the guard's rules, without ROS."""

import numpy as np
import pinocchio as pin
import pytest
from helpers import Loop, draw_state
from hypothesis import given
from hypothesis import strategies as st

from tcfm_learner import run_episode
from wbc_controller import RobotState, build_controller, build_simulator, load_scenario
from wbc_controller.outputs.gravity_compensation import Damper
from wbc_controller.safety.checks import GuardSettings, SafetyChecks
from wbc_controller.scenario import build_model


@pytest.fixture(scope="module")
def icub():
    return build_model(load_scenario("icub_balance", {"start.rpy": [0.3, 0.0, 1.0]}))


@pytest.mark.parametrize("rate", [200.0, 1000.0])
def test_forces_change_no_faster_than_their_limit(slider, rate):
    changes = {
        "phases.jump.when": {"type": "time", "above": 0.1},
        "phases.jump.tasks.lift.trajectory": {"type": "set_point", "goal": [0.8]},
        "controller": {"period": 0.001, "max_force_rate": rate},
    }
    loop = Loop(load_scenario(slider, changes)).run(2.5)
    assert np.abs(np.diff(loop.torques[:, 0])).max() == pytest.approx(rate * 0.001)
    assert loop.positions[-1, 0] == pytest.approx(0.8, abs=1e-3)


def test_torques_change_no_faster_than_their_limit():
    changes = {"controller.max_torque_rate": 4.0, "controller.period": 0.001}
    loop = Loop(load_scenario("arm_reach", changes)).run(0.3)
    assert np.abs(np.diff(loop.torques, axis=0)).max() == pytest.approx(0.004)


@given(
    seed=st.integers(0, 1000), speed=st.sampled_from([0.1, 10, 1e200]), broken=st.integers(6, 30)
)
def test_damping_opposes_each_joint_within_its_limit(icub, seed, speed, broken):
    velocity = draw_state(icub, seed, speed=speed).velocity
    velocity[broken] = np.nan
    torques = Damper(icub).compute_torques(velocity, 20.0, 0.001)
    assert np.array_equal(np.sign(torques), -np.sign(np.nan_to_num(velocity[6:])))
    assert np.all(np.abs(torques) <= icub.joint_data.effort)


def test_after_a_reset_torques_can_rise_from_zero(slider):
    loop = Loop(load_scenario(slider, {"controller.max_force_rate": 500})).run(0.1)
    loop.controller.reset()
    loop.controller.output.rise_from(np.zeros(1), 0.0, 0.0)
    assert loop.run(0.13).torques[-3:, 0] == pytest.approx([5, 10, 15])


@pytest.mark.parametrize("period", [0.001, 0.01])
@pytest.mark.parametrize("name", ["arm_reach", "icub_balance"])
def test_damping_of_any_rate_brings_a_frictionless_robot_to_rest_a_cycle_late(name, period):
    joints = {"*": {"armature": 0.02, "damping": 0.0}}
    changes = {"scene": {"gravity": 0.0, "floor": False}, "robot.joints": joints}
    scenario = load_scenario(name, changes | {"controller.period": period})
    # The controller expects a state each millisecond, however slow the robot is.
    controller = build_controller(load_scenario(name, changes | {"controller.safe_damping": 1e6}))
    model, simulator = controller.model, build_simulator(scenario)
    simulator.reset()
    kick = 1e-3 / period * np.random.default_rng(0).uniform(-1, 1, len(model.joint_names))
    states = [simulator.step(kick), simulator.step(0 * kick)]
    for _ in range(300):
        states.append(simulator.step(controller.stop(states[-2])))
    first, last = (np.abs(states[i].velocity[model.joint_velocities]).max() for i in (0, -1))
    assert last < first / 100


@pytest.mark.parametrize(("angle", "trips"), [(0.99, False), (1.01, True)])
def test_tilt_counts_from_the_start_pose_and_ignores_heading(icub, angle, trips):
    start = pin.Quaternion(icub.start.configuration[3:7]).matrix()
    turned = pin.rpy.rpyToMatrix(0.0, angle, 2.5) @ start
    state = RobotState(0.0, icub.start.configuration.copy(), icub.start.velocity)
    state.configuration[3:7] = pin.Quaternion(turned).coeffs()
    cause = SafetyChecks(GuardSettings(), icub).check_state(state)
    assert cause == ("the base's tilt is 1.01, over guard.max_tilt (1)" if trips else "")


@pytest.mark.parametrize(
    ("index", "speed", "words"),
    [(0, 50, ""), (4, -5.9, ""), (4, -6.1, "max_base_speed"), (9, 9.9, ""), (9, -10.1, "l_knee")],
)
def test_speeds(icub, index, speed, words):
    state = RobotState(0.0, icub.start.configuration, speed * np.eye(31)[index])
    cause = SafetyChecks(GuardSettings(), icub).check_state(state)
    assert words in cause
    assert bool(words) == bool(cause)


def test_only_failures_in_a_row_count(icub):
    checks = SafetyChecks(GuardSettings(max_failures=3), icub)
    causes = [checks.check_failure(failure) for failure in ["a", "b", "", "c", "d", "e"]]
    assert causes == [""] * 5 + ["the QP failed 3 times in a row: e"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"guard.max_joint_speed": 0.5}, "the speed of lift"),
        ({"tasks.own.type": "faulty_tasks:UnsolvableTask"}, "the QP failed 10 times"),
    ],
)
def test_an_episode_ends_where_the_guard_would_take_over(slider, changes, words):
    summary = run_episode(load_scenario(slider, changes)).summary
    assert summary.outcome == "fell"
    assert summary.reason.startswith(f"the guard takes over: {words}")
    assert summary.duration_s < 0.2
