"""The guard's hold, in MuJoCo, from the middle of a motion and with commands that come late."""

from collections import deque

import numpy as np
import pytest
from helpers import Loop
from numpy.testing import assert_allclose

from wbc_controller import RobotState, load_scenario
from wbc_controller.safety import Refusal
from wbc_controller.safety.driver_checks import find_holders
from wbc_controller.scenario import build_safe_stop

STAND_IN_TIME = 0.015


class Takeover:
    def __init__(self, name, changes, at):
        self.scenario = scenario = load_scenario(name, changes)
        self.loop, self.period = Loop(scenario).run(at), scenario.controller.period
        self.last = self.loop.controller.step(self.loop.state, self.loop.references).values
        self.began = self.state = self.loop.state
        for _ in range(round(STAND_IN_TIME / self.period)):
            self.state = self.loop.simulator.step(self.last)
        self.stop = build_safe_stop(scenario)
        self.stop.output.track_external_command(self.last)
        self.stop.hold()

    def run(self, seconds, delay=2, **options):
        sent, queue = [self.last], deque([self.last] * delay)
        for _ in range(round(seconds / self.period)):
            sent.append(self.stop.compute_command(self.state, self.period, **options))
            queue.append(sent[-1])
            self.state = self.loop.simulator.step(queue.popleft())
        return np.array(sent)

    def locate(self, state, frame):
        self.loop.controller.model.update(state)
        return self.loop.controller.model.track(frame).position.value.copy()


@pytest.mark.parametrize(
    "changes",
    [{}, {"robot.adds_gravity": True}, {"simulation.imperfections.mass_error": 0.1}],
    ids=["plain", "adds gravity", "wrong masses"],
)
def test_an_arm_stays_where_it_was_without_a_step_in_its_torques(changes):
    arm = Takeover("arm_reach", changes, at=2.0)
    sent = arm.run(1.5)
    assert_allclose(arm.locate(arm.state, "tool"), arm.locate(arm.began, "tool"), atol=0.005)
    assert np.abs(np.diff(sent, axis=0)).max() <= 1000 * arm.period + 1e-9


def test_damping_alone_lets_the_arm_sink():
    arm = Takeover("arm_reach", {"guard.hold": False}, at=2.0)
    arm.run(1.0)
    assert arm.locate(arm.state, "tool")[2] < arm.locate(arm.began, "tool")[2] - 0.05


@pytest.mark.parametrize(("period", "has_base"), [(0.001, False), (0.002, True), (0.005, True)])
def test_a_swaying_icub_stays_up(period, has_base):
    icub = Takeover("icub_balance", {"controller.period": period}, at=1.0)
    icub.run(5.0, has_base=has_base)
    assert icub.stop.is_holding
    assert_allclose(icub.state.configuration[:3], icub.began.configuration[:3], atol=0.01)
    assert np.abs(icub.state.velocity).max() < 0.01


def hold_at_start(changes=None):
    scenario = load_scenario("arm_reach", (changes or {}) | {"controller.max_torque_rate": 1e9})
    stop = build_safe_stop(scenario)
    stop.hold()
    start = stop.checks.model.start
    return stop, start, stop.compute_command(start, 0.001)


def test_a_joint_that_is_moved_by_hand_takes_its_held_position_along():
    stop, start, _ = hold_at_start()
    pulls = []
    for turn in (0.05, 0.1, 0.5, 0.4):  # About the vertical, where gravity has no say.
        state = RobotState(0.0, start.configuration + turn * np.eye(6)[0], start.velocity)
        pulls.append(stop.compute_command(state, 0.001)[0])
    assert pulls[0] < 0
    assert_allclose(pulls, np.array([1, 2, 2, 0]) * pulls[0], atol=1e-9)


@pytest.mark.parametrize("speed", [11.0, np.nan])
def test_after_one_bad_state_it_only_damps(speed):
    stop, start, holding = hold_at_start()
    bad = RobotState(0.0, start.configuration, np.full(6, speed))
    assert holding.any()
    assert np.isfinite(stop.compute_command(bad, 0.001)).all()
    assert not stop.compute_command(start, 0.001).any()


def test_a_stand_in_brakes_velocities_within_their_limit_and_leaves_positions_alone():
    for interface, expected in (("velocity", [0.96] * 6), ("position", None)):
        changes = {"robot.interface": interface, "controller.type": "velocity_qp"}
        stop = build_safe_stop(load_scenario("arm_reach", changes))
        stop.output.track_external_command(np.ones(6))
        command = stop.compute_stand_in(stop.checks.model.start, 0.001)
        assert command is expected or command.tolist() == pytest.approx(expected)


def test_only_controllers_of_our_joints_are_switched_off_and_none_that_has_others_too():
    claims = {"arm": ["a/position", "b/position"], "hand": ["finger/position"], "broadcaster": []}
    assert find_holders(claims, ["a", "b", "c"]) == ["arm"]
    with pytest.raises(Refusal, match="arm also commands b, which nothing would hold"):
        find_holders(claims, ["a"])
