"""Every Jacobian and drift term that enters the QP, against finite differences."""

import numpy as np
import pinocchio as pin
import pytest
from helpers import advance, draw_state
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from wbc_controller import Reference, RobotState, load_scenario
from wbc_controller.constraints.contacts import write_contact
from wbc_controller.scenario import build_task_set

STEP = 1e-5
OFFSET = {"position": [0.03, -0.02, 0.05], "rpy": [0.4, -0.3, 0.8]}
MOTION_TASKS = ["com", "position", "orientation", "pose", "posture", "some_joints", "relative"]


@pytest.fixture(scope="module", params=["floating", "fixed"])
def task_set(request):
    scenario, frame, joints, root = {
        "floating": ("icub_balance", "l_hand", ["r_knee", "torso_*"], "r_sole"),
        "fixed": ("arm_reach", "tool", ["wrist_*", "elbow"], "upper_arm"),
    }[request.param]
    on_frame, no_gains = {"frame": frame, **OFFSET}, {"kp": 0.0}
    tasks = {kind: {"type": kind, **on_frame} for kind in ("position", "orientation", "pose")}
    tasks |= {kind: {"type": kind} for kind in ("com", "posture", "momentum")}
    tasks["some_joints"] = {"type": "posture", "joints": joints}
    tasks["relative"] = {"type": "pose", **on_frame, "root": {"frame": root, **OFFSET}}
    changes = {
        "start.rpy": [0.7, -0.4, 1.1],
        "tasks": {name: task | no_gains for name, task in tasks.items()},
        "contacts": {
            "surface": {"type": "surface", "size": [0.1, 0.1], **on_frame},
            "point": {"type": "point", "normal": [1.0, 2.0, 3.0], **on_frame},
        },
    }
    return build_task_set(load_scenario(scenario, changes))


def subtract(after, before, has_rotation):
    if not has_rotation:
        return after - before
    turn = Rotation.from_quat(after[-4:]) * Rotation.from_quat(before[-4:]).inv()
    return np.concatenate([after[:-4] - before[:-4], turn.as_rotvec()])


def differentiate(model, state, acceleration, measure, has_rotation=False):
    """Return the rate of `measure()` as the robot moves on, and leave the model at `state`."""
    values = []
    for time in (STEP, -STEP):
        model.update(advance(model, state, acceleration, time))
        values.append(measure().copy())
    model.update(state)
    return subtract(*values, has_rotation) / (2 * STEP)


def differentiate_by_coordinate(model, state, measure, has_rotation):
    unit_motions = [RobotState(0.0, state.configuration, row) for row in np.eye(model.tree.nv)]
    still = np.zeros(model.tree.nv)
    columns = [differentiate(model, unit, still, measure, has_rotation) for unit in unit_motions]
    model.update(state)
    return np.array(columns).T


def predict(rows, acceleration):
    return rows.matrix[:, : len(acceleration)] @ acceleration - rows.target


def ask_for_nothing(task):
    zero = np.zeros(task.space.size)
    task.update(Reference(task.measure().copy(), zero, zero), 0.0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MOTION_TASKS)
def test_motion_task(task_set, name, seed):
    task, model = task_set.tasks[name], task_set.model
    state = draw_state(model, seed)
    acceleration = np.random.default_rng(seed).normal(size=model.tree.nv)
    jacobian = differentiate_by_coordinate(model, state, task.measure, task.space.has_rotation)
    task_acceleration = differentiate(model, state, acceleration, task.compute_velocity)
    ask_for_nothing(task)
    assert_allclose(task.rows.matrix[:, : model.tree.nv], jacobian, atol=1e-7)
    assert_allclose(predict(task.rows, acceleration), task_acceleration, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_momentum_task(task_set, seed):
    task, model = task_set.tasks["momentum"], task_set.model
    state = draw_state(model, seed)
    acceleration = np.random.default_rng(seed).normal(size=model.tree.nv)
    rate = differentiate(model, state, acceleration, task.measure)
    ask_for_nothing(task)
    assert_allclose(predict(task.rows, acceleration), rate, atol=1e-6)

    tree, data = model.tree, model.tree.createData()
    pin.forwardKinematics(tree, data, state.configuration, state.velocity)
    bodies = [data.oMi[i].act(tree.inertias[i] * data.v[i]) for i in range(1, tree.njoints)]
    linear, angular = np.split(sum(momentum.vector for momentum in bodies), 2)
    about_com = [*linear, *(angular - np.cross(model.com.value, linear))]
    assert_allclose(task.measure(), about_com, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["surface", "point"])
def test_contact(task_set, name, seed):
    contact, model = task_set.plant.contacts[name], task_set.model
    pose, size = contact.frame.pose, contact.size
    state = draw_state(model, seed)
    acceleration = np.random.default_rng(seed).normal(size=model.tree.nv)
    jacobian = differentiate_by_coordinate(model, state, lambda: pose.value, True)[:size]
    rate = differentiate(model, state, acceleration, lambda: pose.jacobian @ model.state.velocity)
    constraint = next(c for c in task_set.formulation.contact_constraints if c.contact is contact)
    constraint.engage(1.0, 0.001)
    write_contact(constraint)
    assert_allclose(contact.compute_jacobian(), constraint.jacobian, atol=1e-12)
    to_world = np.kron(np.eye(size // 3), contact.axes)
    assert_allclose(to_world @ constraint.jacobian, jacobian, atol=1e-7)
    _, stay_still, _ = constraint.blocks
    damping = contact.settings.damping * jacobian @ state.velocity
    assert_allclose(predict(stay_still, acceleration), rate[:size] + damping, atol=1e-5)
