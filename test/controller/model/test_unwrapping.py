import math

import numpy as np
import pytest
from helpers import TURNTABLE_URDF, load_robot
from hypothesis import given
from hypothesis import strategies as st

from wbc_controller import (
    RobotState,
    build_controller,
    build_servoing,
    build_simulator,
    load_scenario,
)
from wbc_controller.model import Unwrapper

DRIVES = {
    "effort": {},
    "velocity": {"robot.interface": "velocity", "controller.type": "velocity_qp"},
    "position": {"robot.interface": "position", "controller.type": "hls"},
}


def within_half_turns(angle):
    return math.remainder(angle, math.tau)


def from_zero(angle):
    return angle % math.tau


def load_turntable(folder, start, turn, interface="effort"):
    (folder / "turntable.urdf").write_text(TURNTABLE_URDF)
    (folder / "turn.yaml").write_text(
        "version: 1\nrobot: {urdf: turntable.urdf}\ntasks: {turn: posture}"
    )
    motion = {"type": "minimum_jerk", "relative": True, "goal": [turn], "duration": 1 + abs(turn)}
    task = {"type": "posture", "kp": 25 if interface == "effort" else 5, "trajectory": motion}
    changes = {"start.joints.spin": start, "tasks.turn": task, "controller.period": 0.005}
    return load_scenario(folder / "turn.yaml", changes | DRIVES[interface])


class Rig:
    """A closed loop whose driver reports the joint through `report(angle, time)`."""

    def __init__(self, scenario, report):
        self.scenario, self.report = scenario, report
        self.robot, self.controller = build_simulator(scenario), build_controller(scenario)
        self.state, self.angles, self.failures = self.robot.reset(), [], []
        self.plan()

    def see(self):
        angle = self.report(self.state.configuration[0], self.state.time)
        return RobotState(self.state.time, [angle], self.state.velocity)

    def plan(self):
        self.servoing = build_servoing(self.scenario, self.see())

    def run(self, duration):
        for _ in range(round(duration / 0.005)):
            values, failure = self.controller.step(self.see(), self.servoing.step(self.see()))
            self.state = self.robot.step(values)
            self.angles.append(self.state.configuration[0])
            self.failures.append(failure)
        return self


@pytest.mark.parametrize("interface", DRIVES)
@pytest.mark.parametrize(
    ("wrap", "start", "turn"),
    [(within_half_turns, 3.0, 0.4), (within_half_turns, -3.0, -8.0), (from_zero, 0.2, -0.5)],
)
def test_a_wrapped_joint_moves_as_an_unwrapped_one(tmp_path, interface, wrap, start, turn):
    scenario = load_turntable(tmp_path, start, turn, interface)
    wrapped = Rig(scenario, lambda angle, _: wrap(angle)).run(abs(turn) + 2)
    plain = Rig(scenario, lambda angle, _: angle).run(abs(turn) + 2)
    assert wrapped.angles == pytest.approx(plain.angles, abs=1e-9)
    assert wrapped.angles[-1] == pytest.approx(start + turn, abs=2e-3)
    assert not any(wrapped.failures)


def test_a_noisy_joint_is_held_at_half_a_turn(tmp_path):
    noise = np.random.default_rng(0).normal(0, 1e-3, 1000)
    rig = Rig(
        load_turntable(tmp_path, math.pi - 1e-3, 0.0),
        lambda angle, time: within_half_turns(angle + noise[round(time / 0.005)]),
    ).run(3)
    assert np.ptp(rig.angles) < 2e-3


@pytest.mark.parametrize("restart", ["servoing", "controller"])
def test_both_agree_on_the_turn_if_one_starts_again(tmp_path, restart):
    rig = Rig(load_turntable(tmp_path, 3.0, 0.4), lambda angle, _: within_half_turns(angle)).run(2)
    if restart == "servoing":
        rig.plan()
    else:
        rig.controller.reset()
    goal = 3.8 if restart == "servoing" else 3.4
    assert rig.run(3).angles[-1] == pytest.approx(goal, abs=2e-3)


@pytest.mark.parametrize("interface", DRIVES)
@pytest.mark.parametrize("size", [0.3, -math.pi, 5.0])
def test_any_other_jump_stops_the_robot_until_a_reset(tmp_path, interface, size):
    scenario = load_turntable(tmp_path, 0.0, 1.0, interface)
    rig = Rig(scenario, lambda angle, time: angle + size * (time > 0.9975)).run(2)
    assert not any(rig.failures[:200])
    assert all("spin jumped by" in failure for failure in rig.failures[200:])
    assert rig.angles[-1] == pytest.approx(rig.angles[200], abs=0.11)
    assert abs(rig.state.velocity[0]) < 1e-3
    rig.controller.reset()
    assert not rig.controller.step(rig.see(), rig.servoing.step(rig.see())).failure


def test_a_whole_turn_of_a_joint_with_stops_is_a_jump():
    model = build_controller(load_scenario("arm_reach")).model
    unwrapper, start = Unwrapper(model, 0.1), model.start
    unwrapper.unwrap(start)
    unwrapper.unwrap(RobotState(0.001, start.configuration + math.tau * np.eye(6)[2], np.zeros(6)))
    assert "elbow jumped by 6.28 rad" in unwrapper.jump


@pytest.fixture(scope="module")
def turntable(tmp_path_factory):
    return load_robot(tmp_path_factory.mktemp("turntable"), TURNTABLE_URDF)


@given(seed=st.integers(0, 10**6), wrap=st.sampled_from([within_half_turns, from_zero, float]))
def test_any_motion_is_recovered_through_gaps_and_bad_readings(turntable, seed, wrap):
    random, unwrapper = np.random.default_rng(seed), Unwrapper(turntable, 0.1)
    no_time = RobotState(np.nan, [0.0], [0.0])
    times = np.r_[0, np.cumsum(random.choice([0.001, 0.01, 0.3], 300))]
    angles, speeds = 1 + 9 * np.sin(times / 2), 4.5 * np.cos(times / 2)
    for index, (time, angle, speed) in enumerate(zip(times, angles, speeds, strict=True)):
        if index % 7 == 3:
            unwrapper.unwrap(RobotState(time, [np.nan], [0]) if index % 2 else no_time)
        else:
            state = unwrapper.unwrap(RobotState(time, [wrap(angle)], [speed]))
            assert state.configuration[0] == pytest.approx(angle)
    assert not unwrapper.jump
