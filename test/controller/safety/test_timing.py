"""The ages of states, the watchdogs and the count of turns, on made-up times and without ROS."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wbc_controller import RobotState, load_scenario
from wbc_controller.drivers.turns import TurnCounter
from wbc_controller.drivers.yarp_boards import StallDetector
from wbc_controller.safety.activation import Activation
from wbc_controller.safety.clock import RobotClock
from wbc_controller.safety.run_mode import RunMode
from wbc_controller.safety.watchdog import TICK, Watchdog
from wbc_controller.scenario import build_model

TIMEOUT, TODAY = 0.03, 1.8e9
SEEDS = st.integers(0, 2**32 - 1)


def listen(clock, stamp_at, start, end, seed=0):
    """Return the last age that it gives for 100 Hz states, which take up to 5 ms to come."""
    random = np.random.default_rng(seed)
    for time in np.arange(start, end, 0.01):
        now = TODAY + time + random.uniform(0.0002, 0.005)
        clock.observe(stamp_at(time), now, TIMEOUT)
        age = clock.measure_age(stamp_at(time), now)
    return age


@given(SEEDS, st.sampled_from([0.0, 0.2, -37.0, TODAY - 500]), st.floats(0.002, 1.0))
def test_a_delay_that_grows_never_passes_for_an_offset(seed, offset, growth):
    clock = RobotClock(allows_offset=True)
    assert abs(listen(clock, lambda time: TODAY + time - offset, 0, 2, seed)) < 0.006
    assert ("steady offset" in clock.describe_allowance()) == bool(offset)
    end = 2 + 0.06 / growth

    def stamp_at(time):
        return TODAY + time - offset - min(growth * (time - 2), 0.06)

    assert listen(clock, stamp_at, 2, end + 3, seed) > TIMEOUT


def test_clocks_that_drift_apart_as_crystals_do_stay_in_step():
    clock = RobotClock(allows_offset=True)
    assert abs(listen(clock, lambda time: 100 + time * (1 - 2e-4), 0, 300)) < 0.006


@pytest.mark.parametrize(("offset", "words"), [(2.0, "2 s behind"), (-0.5, "0.5 s ahead")])
def test_on_hardware_an_offset_counts_as_age_and_is_named(offset, words):
    clock = RobotClock(allows_offset=False)
    age = listen(clock, lambda time: TODAY + time - offset + 0.0003, 0, 2)
    assert age == pytest.approx(offset, abs=0.006)
    assert f"steady offset: it is {words}" in clock.describe_age(age, TIMEOUT)


@pytest.mark.parametrize("speed", [0.3, 0.95, 4.0])
def test_a_simulator_off_real_time_is_judged_by_its_own_clock_or_not_at_all(speed):
    clock = RobotClock(allows_offset=True)
    assert listen(clock, lambda time: 2 + speed * time, 0, 10) == 0
    clock.simulated = 50.0
    assert listen(clock, lambda _: 49.5, 10, 10.01) == 0.5


def find_expiry(watchdog, now, gap):
    while not watchdog.has_expired(now, TIMEOUT):
        now += gap
        if gap > TICK:
            watchdog.excuse(now, gap)
    return now


def test_a_watchdog_waits_anew_after_a_pause_but_not_after_each_of_many():
    watchdog = Watchdog()
    watchdog.feed(0.0)
    assert TIMEOUT < find_expiry(watchdog, 0.0, TICK) < TIMEOUT + 2.1 * TICK
    watchdog.feed(1.0)
    watchdog.excuse(3.0, 2.0)
    assert 3 + TIMEOUT < find_expiry(watchdog, 3.0, TICK) < 3.3
    watchdog.feed(10.0)
    assert find_expiry(watchdog, 10.0, 0.1) < 10.5


@given(st.floats(0, TICK), st.floats(0, 3 * TIMEOUT))
def test_the_controller_gives_up_before_the_guard_can_latch(phase, silence):
    watchdog, interlock = Watchdog(), Activation(RunMode.REAL_TIME, autostart=False)
    interlock.see_guard("guard", is_latched=False)
    interlock.activate(1)
    watchdog.feed(0.0)
    assert interlock.admit_command(0.0, TIMEOUT)
    is_admitted = interlock.admit_command(silence, TIMEOUT)
    assert is_admitted == (silence <= TIMEOUT) == interlock.admit_command(silence, TIMEOUT)
    assert not is_admitted or silence + TICK / 2 <= find_expiry(watchdog, phase, TICK)


@pytest.mark.parametrize(("joints", "stalled", "found_by"), [(6, 2, 0.055), (13, 2, 0.085)])
@given(seed=SEEDS)
def test_a_stalled_board_is_found_and_a_late_delivery_is_not(joints, stalled, found_by, seed):
    random, watch = np.random.default_rng(seed), StallDetector(joints)
    for time in np.arange(0, 0.8, 0.002):
        stamps = time - random.uniform(0, 0.003, joints)
        stamps[:stalled] = np.minimum(stamps[:stalled], 0.5)
        delivery = 0.02 if round(time * 500) % 100 == 0 else random.uniform(0, 0.001)
        if watch.estimate_age(77 + stamps.mean(), time + delivery) > TIMEOUT:
            break
    assert 0.5 < time < 0.5 + found_by


def report(time, angle, wraps):
    return RobotState(time, [math.remainder(angle, math.tau) if wraps else angle], [4.0])


@pytest.mark.parametrize("wraps", [True, False])
@pytest.mark.parametrize("joins", [0.5, 1.3, 4.0])
def test_a_process_that_joins_later_takes_over_the_count_of_turns(turntable, wraps, joins):
    model = build_model(load_scenario(turntable))
    first, second = (TurnCounter(model, is_resettable=False) for _ in range(2))
    for time in np.arange(0, 5, 0.01):
        angle = 3.3 + 4 * time
        state = report(time, angle, wraps)
        first.follow(state)
        if time > joins:
            second.follow(state)
    assert not first.adopt(second.share())
    second.adopt(first.share())
    for counter in (first, second):
        assert state.configuration + counter.shift == pytest.approx([angle])
        # A driver gets its commands in the count in which it began.
        assert angle - counter.origin == pytest.approx([angle - math.tau * wraps])


@pytest.mark.parametrize("angle", [3.3, 6.4, 10.0, -9.0])
@pytest.mark.parametrize("events", ["state command", "command state", "command state pause"])
def test_a_restarted_process_commands_on_the_turn_of_the_last_command(turntable, angle, events):
    counter = TurnCounter(build_model(load_scenario(turntable)), is_resettable=False)
    for event in events.split():
        if event == "command":
            counter.adopt_origin(np.array([angle]))
        else:
            state = report(2.0 if event == "pause" else 0.0, angle, wraps=True)
            counter.follow(state)
    assert state.configuration + counter.shift - counter.origin == pytest.approx([angle])


def test_a_process_that_missed_turns_takes_the_count_of_one_that_did_not(turntable):
    model = build_model(load_scenario(turntable))
    paused, other = (TurnCounter(model, is_resettable=False) for _ in range(2))
    for time in np.arange(0, 5, 0.01):
        state = report(time, 3.3 + 4 * time, True)
        if not 1 < time < 4:
            paused.follow(state)
        if time > 0.1:
            other.follow(state)
    assert not other.adopt(paused.share())
    assert paused.adopt(other.share())
    assert state.configuration + paused.shift == pytest.approx([3.3 + 4 * time])
    assert not any(map(paused.adopt, ["", "[1]", "[0, 5, [1, 2], [3, 4]]"]))
