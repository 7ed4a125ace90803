"""The momentum controller against the closed form of Nava, Romano, Nori and Pucci (2016)."""

import numpy as np
import pinocchio as pin
import pytest
from helpers import draw_state
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from wbc_controller import InputError, build_controller, load_scenario
from wbc_controller.qp import EqualityRows
from wbc_controller.qp.reduction import solve_equalities

MOMENTUM = {
    "controller": {"type": "momentum", "acceleration_weight": 1e-12, "force_weight": 1e-12},
    "tasks.posture": {"type": "posture", "kp": 9.0, "kd": 6.0},
}
SOLES = ("left_sole", "right_sole")


def compute_closed_form(model, feet, state, start_com):
    tree, data, velocity = model.tree, model.tree.createData(), state.velocity
    mass_matrix, bias = model.mass_matrix, model.bias
    jacobian = np.vstack([foot.pose.jacobian for foot in feet])
    drift = np.concatenate([foot.pose.drift for foot in feet]) + 20.0 * jacobian @ velocity
    offset = (state.configuration - model.start.configuration)[7:]

    momentum_matrix = pin.computeCentroidalMap(tree, data, state.configuration)
    momentum, com = momentum_matrix @ velocity, data.com[0]
    on_feet = np.vstack([-np.linalg.pinv(jacobian[:, :6]) @ jacobian[:, 6:], np.eye(len(offset))])
    linear = -2 * np.sqrt(60.0) * momentum[:3] - 60.0 * model.mass * (com - start_com)
    angular = -2.0 * momentum[3:] - 1.0 * momentum_matrix[3:] @ on_feet @ offset
    levers = [pin.skew(foot.position.value - com) for foot in feet]
    to_com = np.hstack([np.block([[np.eye(3), np.zeros((3, 3))], [x, np.eye(3)]]) for x in levers])
    some_loads = np.linalg.pinv(to_com) @ np.r_[linear - model.mass * tree.gravity.linear, angular]

    mobility = jacobian @ np.linalg.inv(mass_matrix)
    inverse = np.linalg.pinv(mobility[:, 6:])

    def compute_torques(loads):
        rest = bias - jacobian.T @ loads
        through_base = mass_matrix[6:, :6] @ np.linalg.solve(mass_matrix[:6, :6], rest[:6])
        posture = rest[6:] - through_base - 9.0 * offset - 6.0 * velocity[6:]
        return inverse @ (mobility @ rest - drift - mobility[:, 6:] @ posture) + posture

    torques = compute_torques(some_loads)
    effects = np.array([compute_torques(some_loads + f) - torques for f in null_space(to_com).T]).T
    return torques - effects @ np.linalg.pinv(effects) @ torques


@pytest.mark.parametrize("seed", range(3))
def test_while_no_limit_binds_it_gives_the_closed_forms_torques(seed):
    roomy = {
        f"contacts.{sole}.{key}": value
        for sole in SOLES
        for key, value in (("size", [2.0, 2.0]), ("friction", 9.0))
    }
    controller = build_controller(load_scenario("icub_stand", MOMENTUM | roomy))
    model, references = controller.model, controller.task_set.make_holding_references()
    start_com = model.com.value.copy()
    state = draw_state(model, seed, spread=0.005, speed=0.01, tumble=False)
    torques, failure = controller.step(state, references)
    feet = [contact.frame for contact in controller.task_set.plant.contacts.values()]
    assert not failure
    assert_allclose(torques, compute_closed_form(model, feet, state, start_com), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("arm_reach", {}, "robot.floating: must be true"),
        ("icub_balance", {}, "tasks.left_hand.type: the momentum controller takes com and posture"),
        ("icub_stand", {"tasks.second": "com"}, "needs one com task; got 2"),
        ("icub_stand", {"tasks.posture.joints": ["l_*"]}, "r_hip_pitch is in 0"),
    ],
)
def test_it_refuses_what_it_cannot_control(name, changes, message):
    with pytest.raises(InputError, match=message):
        build_controller(load_scenario(name, {"controller.type": "momentum"} | changes))


@pytest.mark.parametrize("seed", range(20))
def test_four_points_on_a_nearly_level_foot_fix_six_coordinates_and_no_more(seed):
    random = np.random.default_rng(seed)
    turn = pin.exp3(random.normal(0, 1e-6, 3))
    corners = [[0.08, -0.02, 0], [0.08, 0.02, 0], [-0.04, -0.02, 0], [-0.04, 0.02, 0]] @ turn.T
    matrix = np.vstack([np.c_[np.eye(3), -pin.skew(c)] for c in corners]) @ random.normal(
        size=(6, 9)
    )
    expansion = solve_equalities(EqualityRows("spinning", matrix, random.normal(0, 1e-3, 12)))
    assert expansion.shape == (9, 3 + 1)
    assert abs(expansion[:, -1]).max() < 10
