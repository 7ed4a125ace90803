from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from helpers import STANDING_UP, draw_state, trace_estimation_errors
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc_controller import Imu, InputError, build_estimator, build_simulator, load_scenario
from wbc_controller.estimation import ForceSensors
from wbc_controller.scenario import build_plant

IMPERFECT = "icub_sit_to_stand_imperfect"
ON_THE_HEAD = {"simulation.estimator": True, "estimation.imu": {"frame": "head", "rpy": [1, 2, 3]}}


def test_it_stays_within_a_centimetre_and_a_degree_through_sit_to_stand():
    errors = trace_estimation_errors(load_scenario(IMPERFECT, STANDING_UP), 5.0)
    assert np.all(errors.max(axis=0) < [0.01, np.radians(1), 0.03])


def test_it_is_carried_across_switches_and_needs_no_truth():
    phases = {
        "one": {"when": {"type": "time", "above": 0.3}, "contacts": {"left_sole": False}},
        "both": {"when": {"type": "time", "above": 0.31}, "contacts": {"left_sole": True}},
    }
    changes = {
        **ON_THE_HEAD,
        "phases": phases,
        "start.rpy": [0, 0, 2.0],
        "controller.period": 0.005,
    }
    scenario = load_scenario("icub_balance", changes)
    assert np.isnan(build_simulator(scenario).reset().configuration[:7]).all()
    assert np.all(trace_estimation_errors(scenario, 1.0).max(axis=0) < [0.002, 0.002, 0.03])


def test_with_no_contact_it_follows_a_flight():
    changes = {**ON_THE_HEAD, "contacts": {}, "scene.floor": False}
    scenario = load_scenario("icub_balance", changes)
    simulator, estimator = build_simulator(scenario), build_estimator(scenario)
    estimator.estimate(simulator.reset())
    for _ in range(200):
        state = estimator.estimate(simulator.step(np.linspace(-0.5, 0.5, 25)))
    assert simulator.truth.velocity[2] < -1
    assert_allclose(state.configuration[:3], simulator.truth.configuration[:3], atol=0.002)
    assert_allclose(state.velocity, simulator.truth.velocity, atol=0.01)


SCENARIO = load_scenario("icub_balance", ON_THE_HEAD | {"contacts.right_sole.active": False})
DYNAMICS, ESTIMATOR = build_plant(SCENARIO), build_estimator(SCENARIO)


@given(st.integers(0, 2**32 - 1), st.floats(-3, 3))
def test_any_motion_on_a_planted_foot_is_recovered_exactly(seed, heading):
    model, sole = DYNAMICS.model, DYNAMICS.contacts["left_sole"].frame.pose
    imu = SCENARIO.estimation.imu.track(model)
    model.update(model.start)
    planted, truth = pin.XYZQUATToSE3(sole.value), draw_state(model, seed)
    model.update(truth)
    base = (
        planted * pin.XYZQUATToSE3(sole.value).inverse() * pin.XYZQUATToSE3(truth.configuration[:7])
    )
    truth.configuration[:7] = pin.SE3ToXYZQUAT(base)
    model.update(truth)
    truth.velocity[:6] = np.linalg.solve(
        sole.jacobian[:, :6], -sole.jacobian[:, 6:] @ truth.velocity[6:]
    )
    orientation = pin.Quaternion(pin.rpy.rpyToMatrix(0, 0, heading) @ imu.rotation).coeffs().copy()
    reading = Imu(orientation, imu.rotation.T @ imu.orientation.jacobian @ truth.velocity)

    ESTIMATOR.reset()
    state = ESTIMATOR.estimate(replace(truth, imu=reading))
    assert_allclose(
        pin.difference(model.tree, truth.configuration, state.configuration), 0, atol=1e-9
    )
    assert_allclose(state.velocity, truth.velocity, atol=1e-9)


@pytest.mark.parametrize("orientation", [[0, 0, 0, 0], [np.nan] * 4])
def test_a_bad_reading_gives_no_base_and_does_not_spoil_the_next(orientation):
    scenario = load_scenario(IMPERFECT)
    measured, estimator = build_simulator(scenario).reset(), build_estimator(scenario)
    bad = replace(measured, imu=Imu(np.array(orientation, float), np.zeros(3)))
    assert np.isnan(estimator.estimate(bad).configuration[:7]).all()
    assert DYNAMICS.model.accepts(estimator.estimate(measured))
    with pytest.raises(InputError, match="no reading of the IMU"):
        estimator.estimate(replace(measured, imu=None))


def test_force_sensors_are_moved_to_their_contact_and_add_up():
    sensors = {
        "ankle": {"contact": "left_sole", "frame": "l_foot_ft"},
        "toe": {"contact": "left_sole", "opposite": True},
    }
    scenario = load_scenario("icub_balance", {"estimation.force_sensors": sensors})
    plant = build_plant(scenario)
    model, combined = plant.model, ForceSensors(scenario.estimation.force_sensors, plant)
    ankle, toe = model.track("l_foot_ft"), model.track("l_sole")
    model.update(draw_state(model, 0))
    readings = dict(zip(sensors, np.random.default_rng(0).normal(size=(2, 6)), strict=True))
    to_contact = pin.SE3(np.eye(3), -plant.contacts["left_sole"].frame.position.value)
    first, second = (
        (to_contact * pin.XYZQUATToSE3(frame.pose.value)).act(pin.Force(reading)).vector
        for frame, reading in zip((ankle, toe), readings.values(), strict=True)
    )
    assert_allclose(combined.compute_wrenches(readings)["left_sole"], first - second, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("estimation.imu.frame=chets", "estimation.imu.frame: unknown frame 'chets'"),
        ("estimation.force_sensors.foot.contact=left", "force_sensors.foot.contact: unknown"),
    ],
)
def test_a_sensor_on_nothing_is_refused(tcfm, change, words):
    status, _, err = tcfm("bringup", "icub_balance", "--hardware", "--describe", "--set", change)
    assert (status, words in err) == (2, True)
