from itertools import product

import numpy as np
import pytest
from helpers import Loop
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from wbc_controller import load_scenario
from wbc_controller.constraints.friction_cones import compute_cone
from wbc_controller.scenario import build_task_set


@pytest.fixture(scope="module")
def contacts():
    return build_task_set(load_scenario("icub_sit_to_stand")).plant.contacts


def test_the_surface_cone_holds_what_four_corner_forces_can_give(contacts):
    slope, half_x, half_y = 0.7 / np.sqrt(2), 0.04, 0.02
    edges = []
    for x, y, along_x, along_y in product((1, -1), repeat=4):
        force = np.array([along_x * slope, along_y * slope, 1.0])
        edges.append([*force, *np.cross([x * half_x, y * half_y, 0.0], force)])
    wrenches = np.random.default_rng(0).uniform(-1, 1, (300, 6)) * [0.6, 0.6, 0, 0.025, 0.05, 0.02]
    wrenches[:, 2] = 1.0
    possible = [linprog(np.zeros(16), A_eq=np.transpose(edges), b_eq=w).success for w in wrenches]
    allowed = np.all(wrenches @ compute_cone(contacts["left_sole"]).T <= 0, axis=1)
    assert 20 < sum(possible) < 280
    assert allowed.tolist() == possible


def test_the_point_cone_lies_just_inside_the_friction_cone(contacts):
    cone = compute_cone(contacts["left_thigh"])
    for angle in np.linspace(0, 2 * np.pi, 50):
        tangent = 0.7 * np.array([np.cos(angle), np.sin(angle)])
        assert np.all(cone @ [*(0.86 * tangent), 1] <= 0)
        assert np.any(cone @ [*(1.01 * tangent), 1] > 0)


def test_friction_and_centre_of_pressure_hold_under_a_violent_demand():
    lunge = {"type": "set_point", "relative": True, "goal": [0.3, 0.0, 0.0]}
    loop = Loop(load_scenario("icub_balance", {"tasks.com.trajectory": lunge}))
    offsets = []
    for command in loop.cycles(0.1):
        assert not command.failure
        for contact in loop.contacts.values():
            x, y, z, roll, pitch, _ = contact.load
            assert np.hypot(x, y) <= 0.7 * z + 1e-4
            assert abs(roll) <= 0.02 * z + 1e-4
            offsets.append(abs(pitch) / z)
    assert max(offsets) == pytest.approx(0.065, abs=1e-5)


@pytest.mark.parametrize("ramp", [0.0, 0.3])
def test_a_ramp_spreads_a_contact_switch_over_its_time(ramp):
    def switch(time, active):
        return {"when": {"type": "time", "above": time}, "contacts": {"right_sole": active}}

    over_left_foot = {"type": "minimum_jerk", "goal": [0.02, 0.06, 0.5], "duration": 1.0}
    changes = {
        "tasks": {
            "com": {"type": "com", "kp": 60.0, "trajectory": over_left_foot},
            "foot": {"type": "pose", "frame": "r_sole", "kp": 100.0},
            "posture": {"type": "posture", "weight": 1e-4},
        },
        "contacts.right_sole.ramp": ramp,
        "contacts.right_sole.min_force": 15.0,
        "phases": {"off": switch(1.2, False), "on": switch(1.7, True)},
        "controller.period": 0.002,
    }
    loop = Loop(load_scenario("icub_balance", changes))
    force = np.array([loop.contacts["right_sole"].load[2] for _ in loop.cycles(2.2)])
    assert loop.failures == 0
    assert min(force[595], force[-1]) >= 15 - 1e-6
    assert_allclose(force[760:850], 0, atol=1e-9)
    for around_switch in (force[590:800], force[800:]):
        largest_jump = np.abs(np.diff(around_switch)).max()
        assert largest_jump < 3 if ramp else largest_jump > 14


def test_two_rigid_contacts_on_one_link_do_not_trouble_the_solver():
    toe = {"type": "point", "frame": "l_sole", "position": [0.08, 0.0, 0.01]}
    loop = Loop(load_scenario("icub_balance", {"contacts.toe": toe})).run(0.3)
    assert loop.failures == 0
    assert np.abs(loop.velocities).max() < 0.5
