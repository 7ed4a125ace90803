import numpy as np
import pinocchio as pin
import pytest
from helpers import Loop
from numpy.testing import assert_allclose

from tcfm_learner import run_episode
from wbc_controller import build_simulator, load_scenario
from wbc_controller.scenario import build_model

WEIGHT = 2 * 9.81


def simulate(scenario, **imperfections):
    simulator = build_simulator(
        load_scenario(scenario, {"simulation.imperfections": imperfections})
    )
    simulator.reset()
    return simulator


@pytest.mark.parametrize("delay", [0.0, 0.003, 0.01, 0.024])
def test_a_command_acts_after_the_delay(slider, delay):
    simulator = simulate(slider, delay=delay)
    for _ in range(2):  # The first run must leave no command behind.
        simulator.reset()
        simulator.step(np.array([WEIGHT]))
        for _ in range(5):
            state = simulator.step(np.array([WEIGHT + 4.0]))
        assert state.velocity == pytest.approx([(0.05 - delay) * 4.0 / 2], abs=1e-9)


@pytest.mark.parametrize(("push", "acceleration"), [(2.0, 0.0), (7.0, 2.0), (-7.0, -2.0)])
def test_dry_friction_holds_a_weak_push_and_takes_its_share_of_a_strong_one(
    slider, push, acceleration
):
    simulator = simulate(slider, friction=3.0)
    for _ in range(20):
        state = simulator.step(np.array([WEIGHT + push]))
    assert state.velocity == pytest.approx([0.2 * acceleration], abs=0.01)


def test_masses_and_their_centres_are_off_by_what_was_asked_and_by_their_seed():
    exact = simulate("icub_balance").world
    worlds = [
        simulate("icub_balance", mass_error=0.1, com_error=0.005, seed=n).world
        for n in (*range(8), 0)
    ]
    ratios = np.array([world.body_mass[1:] / exact.body_mass[1:] for world in worlds])
    shifts = np.array([world.body_ipos[1:] - exact.body_ipos[1:] for world in worlds])
    assert (np.log(ratios).std(), shifts.std()) == pytest.approx((0.1, 0.005), rel=0.15)
    assert np.array_equal(ratios[0], ratios[-1])
    assert not np.array_equal(ratios[0], ratios[1])
    assert build_model(load_scenario("icub_balance")).mass == pytest.approx(exact.body_mass.sum())


def test_readings_are_noisy_and_stepped_while_the_truth_is_not(slider):
    noise = {"position_noise": 0.01, "velocity_noise": 0.2, "torque_noise": 3.0}
    simulator = simulate(slider, position_resolution=0.004, **noise)
    states = [simulator.step(np.array([WEIGHT])) for _ in range(1000)]
    readings = np.array([[s.configuration[0], s.velocity[0], s.torques[0]] for s in states])
    assert_allclose(readings.std(axis=0), list(noise.values()), rtol=0.1)
    assert_allclose(readings.mean(axis=0), [0.3, 0.0, WEIGHT], atol=0.1 * 3.0, rtol=0)
    assert_allclose(readings[:, 0] / 0.004, np.round(readings[:, 0] / 0.004), atol=1e-9)
    assert simulator.truth.configuration == pytest.approx([0.3], abs=1e-9)


def test_an_episode_is_judged_and_recorded_on_the_truth_and_repeats(slider):
    # The encoder reads 0.25 from 0.125 to 0.375, so it never shows the carriage below 0.24.
    changes = {
        "simulation.imperfections": {"position_resolution": 0.25, "velocity_noise": 1e-3},
        "start.joints.lift": 0.19,
    }
    rollout = run_episode(load_scenario(slider, changes))
    assert (rollout.summary.outcome, rollout.configuration[0, 0]) == ("fell", 0.19)
    noisy = load_scenario(slider, {"simulation.imperfections.velocity_noise": 0.1})
    assert np.array_equal(run_episode(noisy).torques, run_episode(noisy).torques)


def test_a_robot_that_adds_gravity_is_sent_the_rest_and_moves_the_same():
    scenarios = [load_scenario("arm_reach", {"robot.adds_gravity": adds}) for adds in (False, True)]
    plain, floating = (Loop(scenario).run(0.3) for scenario in scenarios)
    assert_allclose(floating.positions, plain.positions, atol=1e-9)
    tree, start = plain.model.tree, plain.model.start.configuration
    gravity = pin.computeGeneralizedGravity(tree, tree.createData(), start)
    assert_allclose(plain.torques[0] - floating.torques[0], gravity, atol=1e-9)
    # Where the rate limit binds, it does so on the command, not on the sum.
    assert_allclose(*(run_episode(scenario).torques for scenario in scenarios), atol=1e-3)
