"""The guard and the controller's activation, driven by any sequence of events, with no ROS."""

from collections import deque
from functools import cache

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from wbc_controller import RobotState, load_scenario
from wbc_controller.model import Plant
from wbc_controller.outputs import make_output
from wbc_controller.safety import activation, guard
from wbc_controller.safety.activation import Activation, ControllerEvent, ControllerState
from wbc_controller.safety.checks import GuardSettings, SafetyChecks
from wbc_controller.safety.guard import Guard, GuardEvent, GuardState, Trip
from wbc_controller.safety.labels import (
    CONTROL,
    CONTROLLER_FAILED,
    CONTROLLER_STOP,
    GUARD_STOP,
    RELAXED,
    CommandKind,
    Label,
    read_label,
)
from wbc_controller.safety.machine import Refusal
from wbc_controller.safety.run_mode import RunMode
from wbc_controller.safety.safe_stop import SafeStop
from wbc_controller.safety.watchdog import TICK
from wbc_controller.scenario import build_model

TIMEOUT, MAX_FAILURES, MAX_SPEED = 0.03, 3, 10.0
FAILED = Label(CommandKind.SAFE_COMMAND, "infeasible")
THOROUGH = settings(max_examples=150, stateful_step_count=40)


@cache
def load_arm():
    scenario = load_scenario("arm_reach")
    return scenario.controller, build_model(scenario)


def make_guard(run_mode, on_transition=lambda *_: None):
    law, model = load_arm()
    checks = SafetyChecks(GuardSettings(max_failures=MAX_FAILURES), model)
    safe_stop = SafeStop(checks, make_output(law, model, from_velocities=False), Plant(model))
    return Guard(safe_stop, law.period, run_mode, on_transition)


def make_state(time, speed):
    start = load_arm()[1].start
    return RobotState(time, start.configuration, np.full_like(start.velocity, speed))


class GuardAlone(RuleBasedStateMachine):
    """The rules keep their own account of what has been seen, and hold the guard to it."""

    def __init__(self):
        super().__init__()
        self.guard, self.now = make_guard(RunMode.REAL_TIME), 0.0
        self.latch = None  # Its trip and cause, from the latch until a reset is granted.
        self.is_commanded, self.failures = False, 0
        self.see_state(0.0)

    @rule(speed=st.sampled_from([0.0, 0.5, -3.0, 1.1 * MAX_SPEED, np.nan]))
    def see_state(self, speed):
        self.speed, self.last_state = speed, self.now
        state = make_state(self.now, speed)
        self.guard.see_state(state, self.now, begins_run=not self.now, is_timely=True)
        self.expect_latch(self.is_commanded and not abs(speed) < MAX_SPEED, Trip.UNSAFE_STATE)

    @rule(
        label=st.sampled_from([CONTROL, RELAXED, FAILED]), value=st.sampled_from([0, 0, 0, np.inf])
    )
    def see_control(self, label, value):
        self.guard.see_command(label, np.full(6, float(value)), self.now)
        if self.latch is None:
            self.is_commanded, self.last_command = True, self.now
            self.failures = self.failures if value else self.failures + 1 if label is FAILED else 0
            has_failed = self.failures == MAX_FAILURES
            self.failures %= MAX_FAILURES
            self.expect_latch(bool(value) or has_failed, Trip.BAD_COMMAND)

    @rule(label=st.sampled_from([CONTROLLER_STOP, GUARD_STOP, CONTROLLER_FAILED]))
    def see_stop(self, label):
        was_commanded = self.is_commanded
        self.guard.see_command(label, np.zeros(6), self.now)
        self.is_commanded &= label is GUARD_STOP
        self.expect_latch(label is CONTROLLER_FAILED, Trip.NODE_FAULT)
        assert self.guard.is_stopping or self.is_commanded == was_commanded

    @rule(ticks=st.integers(1, 12))
    def wait(self, ticks):
        for _ in range(ticks):
            self.now += TICK
            self.guard.check_watchdogs(self.now, TIMEOUT, 0.0, lambda: "nothing came")
            silence = self.now - min(self.last_state, self.last_command) if self.is_commanded else 0
            if self.latch is None and self.guard.trip:
                assert silence > TIMEOUT
                self.expect_latch(True, Trip.STALE_STATE, Trip.SILENT_CONTROLLER)
            assert self.latch or silence <= TIMEOUT + 2 * TICK
            if self.is_commanded and self.now - self.last_command <= TIMEOUT / 6:
                assert not self.guard.is_commanding

    @precondition(lambda self: self.is_commanded)
    @rule()
    def lose_commands_alone(self):
        for _ in range(int(0.02 / TICK) - 1):
            self.see_state(0.0)
            self.wait(1)
        assert self.guard.is_commanding

    @rule()
    def request_stop(self):
        self.guard.latch(Trip.STOP_REQUESTED, "asked for")
        self.expect_latch(True, Trip.STOP_REQUESTED)

    @precondition(lambda self: self.latch)
    @rule(staleness=st.sampled_from(["", "", "it is old"]))
    def reset(self, staleness):
        if staleness or not abs(self.speed) < MAX_SPEED:
            with pytest.raises(Refusal):
                self.guard.reset(staleness)
        else:
            self.guard.reset(staleness)
            self.latch = None
            assert self.guard.is_stopping  # Until somebody commands.

    def expect_latch(self, is_due, *trips):
        if is_due and self.latch is None:
            assert self.guard.trip in trips
            self.latch, self.is_commanded = (self.guard.trip, self.guard.cause), False

    @invariant()
    def it_is_latched_only_for_a_cause_and_keeps_the_first(self):
        assert (self.guard.trip, self.guard.cause) == (self.latch or (None, ""))
        assert (self.guard.state is GuardState.LATCHED) == bool(self.latch)
        assert (self.guard.state in guard.IN_CONTROL) == self.is_commanded

    @invariant()
    def its_stop_holds_on_good_states_and_otherwise_only_takes_energy_out(self):
        state = self.guard.latest
        stop = self.guard.compute_command(state, is_fresh=True)
        assert (stop is not None) == self.guard.is_commanding
        if self.guard.is_stopping:
            assert np.all(np.abs(stop) <= load_arm()[1].joint_data.effort)
            assert self.guard.safe_stop.is_holding or not np.any(stop * state.velocity > 0)
            assert abs(self.speed) < MAX_SPEED or not self.guard.safe_stop.is_holding
            assert not self.guard.compute_command(state, is_fresh=False).any()


class GuardAndController(RuleBasedStateMachine):
    """The guard's statuses reach the controller after any delay. Its latch signal may be lost."""

    @initialize(run_mode=st.sampled_from([RunMode.REAL_TIME, RunMode.HARDWARE]))
    def start(self, run_mode):
        self.run_mode, self.now, self.statuses = run_mode, 0.0, deque()
        self.guard = make_guard(run_mode, lambda *_: self.statuses.append(self.guard.state))
        self.controller = Activation(run_mode, autostart=False)
        self.controller.see_guard("guard", is_latched=False)
        self.knows_of_latch = self.needs_activation = self.has_commanded = False
        self.activate()

    @rule()
    def activate(self):
        if self.knows_of_latch:
            with pytest.raises(Refusal, match="latched"):
                self.controller.activate(1)
        else:
            self.has_commanded &= self.controller.is_commanding
            self.controller.activate(1)
            self.needs_activation = False

    @rule()
    def deactivate(self):
        self.controller.fire(ControllerEvent.DEACTIVATE)
        self.guard.see_command(CONTROLLER_STOP, np.zeros(6), self.now)
        self.needs_activation = True

    @rule(ticks=st.sampled_from([1, 1, 1, 5, 9]))
    def cycle(self, ticks):
        """States flow throughout. The controller answers only the last."""
        for _ in range(ticks):
            self.now += TICK
            self.guard.see_state(
                make_state(self.now, 0.0), self.now, begins_run=False, is_timely=True
            )
            self.guard.check_watchdogs(self.now, TIMEOUT, 0.0, str)
        if self.controller.admit_command(self.now, TIMEOUT):
            assert not self.knows_of_latch
            assert not self.needs_activation
            # Once it commands, it notices by itself each silence on which the guard latches.
            assert not (self.has_commanded and self.guard.trip and self.guard_was_watching)
            self.controller.fire(ControllerEvent.TAKEN_OVER)
            self.guard.see_command(CONTROL, np.zeros(6), self.now)
            self.has_commanded, self.guard_was_watching = True, not self.guard.trip
        elif self.controller.state is ControllerState.LAPSED:
            self.guard.see_command(Label(CommandKind.FAULT_STOP, "lapse"), np.zeros(6), self.now)
            assert self.guard.state is GuardState.LATCHED

    @rule()
    def request_stop(self):
        self.guard.latch(Trip.STOP_REQUESTED, "asked for")
        self.controller.see_latch_signal(self.now)
        assert not self.controller.admit_command(self.now, TIMEOUT)
        self.guard_was_watching = False

    @precondition(lambda self: self.guard.trip)
    @rule()
    def reset(self):
        self.guard.reset("")

    @precondition(lambda self: self.statuses)
    @rule()
    def deliver_status(self):
        is_latched = self.statuses.popleft() is GuardState.LATCHED
        self.controller.see_guard("guard", is_latched=is_latched)
        if is_latched != self.knows_of_latch:
            self.has_commanded = False
            self.needs_activation |= self.run_mode is RunMode.HARDWARE
        self.knows_of_latch = is_latched

    @rule()
    def hear_a_second_guard(self):
        self.controller.see_guard("spare", is_latched=False)

    @invariant()
    def a_known_latch_ends_control(self):
        assert bool(self.controller.latched_by) == self.knows_of_latch
        assert not (
            self.controller.is_in_control and (self.knows_of_latch or self.needs_activation)
        )


TestGuardAlone, TestGuardAndController = GuardAlone.TestCase, GuardAndController.TestCase
TestGuardAlone.settings = TestGuardAndController.settings = THOROUGH


@pytest.mark.parametrize(
    ("table", "first", "events"),
    [
        (guard.TRANSITIONS, GuardState.IDLE, GuardEvent),
        (activation.TRANSITIONS, ControllerState.PREFLIGHT, ControllerEvent),
    ],
)
def test_a_table_reaches_each_state_and_uses_each_event(table, first, events):
    reached = [first]
    for state in reached:
        reached += set(table[state].values()) - set(reached)
    assert set(reached) == set(table) == set(type(first))
    assert {event for row in table.values() for event in row} == set(events)


@pytest.mark.parametrize(
    ("last_state", "trip"), [(0.02, Trip.STALE_STATE), (0.5, Trip.SILENT_CONTROLLER)]
)
def test_a_state_that_was_read_late_does_not_put_the_blame_on_the_controller(last_state, trip):
    guard = make_guard(RunMode.HARDWARE)
    guard.see_state(make_state(0.0, 0.0), 0.0, begins_run=False, is_timely=True)
    guard.see_command(CONTROL, np.zeros(6), 0.0)
    guard.see_state(make_state(0.01, 0.0), last_state, begins_run=False, is_timely=True)
    for now in (0.61, 0.62):
        guard.check_watchdogs(now, 0.6, 0.0, str)
    assert guard.trip is trip


def test_a_reset_of_a_simulator_that_waits_frees_the_guard_unless_it_is_latched():
    for is_latched, expected in ((False, GuardState.IDLE), (True, GuardState.LATCHED)):
        waiting = make_guard(RunMode.LOCK_STEP)
        waiting.see_state(make_state(0.0, 0.0), 0.0, begins_run=True, is_timely=True)
        waiting.see_command(CONTROLLER_FAILED if is_latched else CONTROL, np.zeros(6), 0.0)
        waiting.see_state(make_state(0.0, 0.0), 1.0, begins_run=True, is_timely=True)
        waiting.see_command(CONTROL, np.zeros(6), 1.0)  # The last of the run before.
        assert waiting.state is expected
    waiting.reset("")
    assert waiting.state is GuardState.IDLE


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("control", CONTROL),
        ("control, with relaxed limits", RELAXED),
        ("safe command: infeasible", FAILED),
        ("stop by the controller", CONTROLLER_STOP),
        ("stop by the guard", GUARD_STOP),
        ("stop, as the controller failed", CONTROLLER_FAILED),
    ],
)
def test_the_released_labels_stay_on_the_wire(text, label):
    assert (str(label), read_label(text)) == (text, label)
    assert read_label(f"not {text}") == CONTROL
