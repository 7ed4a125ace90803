"""The tuned controller against the textbook QP, built on Pinocchio and left to qpsolvers."""

import numpy as np
import pinocchio as pin
import pytest
import qpsolvers
from helpers import draw_state
from numpy.testing import assert_allclose
from scipy.linalg import orth

from wbc_controller import build_controller, load_scenario
from wbc_controller.constraints.friction_cones import compute_cone

WORLD_AXES = pin.ReferenceFrame.LOCAL_WORLD_ALIGNED
ON_THE_LEFT_FOOT = {"type": "point", "frame": "l_sole", "position": [0.08, 0.0, 0.0]}
SEATED = {"tasks.off_the_stops.activation": 0.0}
CASES = {
    "an arm": ("arm_reach", {"robot.joints.*.effort": 8.0}),
    "two soles": ("icub_balance", {}),
    "soft contacts": ("icub_sit_to_stand", SEATED),
    "a contact that is off": (
        "icub_sit_to_stand",
        SEATED | {"contacts.left_thigh.active": False},
    ),
    "dependent contacts": (
        "icub_balance",
        {
            "contacts.toe": ON_THE_LEFT_FOOT,
            "contacts.heel": ON_THE_LEFT_FOOT | {"position": [-0.04, 0.01, 0.0]},
        },
    ),
}


class PlainQp:
    """Its variables are the accelerations, every contact's load, and the torques."""

    def __init__(self, controller, state, references):
        self.model, self.state = controller.model, state
        self.tree, self.data = self.model.tree, self.model.tree.createData()
        self.nv, width = self.tree.nv, controller.formulation.variables.size
        self.identity = np.eye(width + len(self.model.joint_names))
        self.accelerations, self.torques = self.identity[: self.nv], self.identity[width:]
        self.costs, self.equalities, self.inequalities = [], [], []
        self.add_cost(self.accelerations, 0.0, controller.settings.acceleration_weight)
        self.add_dynamics(controller)
        tasks = controller.task_set.tasks.values()
        for task, reference in zip(tasks, references.tasks, strict=True):
            if reference.activation:
                self.add_task(task, reference.value)
        effort = self.model.joint_data.effort
        self.add_bounds(self.torques, -effort, effort)
        # How these follow from the joints' limits and from the gaps has tests of its own.
        limits = next(rows for rows in controller.problem.blocks if rows.name == "joint limits")
        self.add_bounds(self.accelerations[self.model.joint_velocities], limits.lower, limits.upper)
        clearance = next(rows for rows in controller.problem.blocks if rows.name == "clearance")
        near = np.isfinite(clearance.lower)
        parting = clearance.matrix[near, : self.nv] @ self.accelerations
        self.inequalities.append((-parting, -clearance.lower[near]))

    def add_cost(self, matrix, target, weight):
        self.costs.append(
            (matrix.T * weight @ matrix, -matrix.T @ (weight * (target + 0 * matrix[:, 0])))
        )

    def add_bounds(self, matrix, lower, upper):
        self.inequalities += [(matrix, upper), (-matrix, -np.asarray(lower))]

    def locate(self, settings):
        """Return a frame's pose, Jacobian and drift."""
        q, v, tree = self.state.configuration, self.state.velocity, self.tree.copy()
        named = tree.frames[self.model.find_frame(settings.frame)]
        placement = named.placement * settings.to_transform()
        index = tree.addFrame(pin.Frame("own", named.parentJoint, placement, pin.OP_FRAME))
        data = tree.createData()
        jacobian = pin.computeFrameJacobian(tree, data, q, index, WORLD_AXES)
        pin.forwardKinematics(tree, data, q, v, np.zeros(self.nv))
        drift = pin.getFrameClassicalAcceleration(tree, data, index, WORLD_AXES).vector
        return pin.updateFramePlacement(tree, data, index), jacobian, drift

    def add_dynamics(self, controller):
        q, v, joints = self.state.configuration, self.state.velocity, self.model.joint_velocities
        forces = pin.crba(self.tree, self.data, q) @ self.accelerations
        forces[joints] -= self.torques
        bias = pin.nonLinearEffects(self.tree, self.data, q, v).copy()
        bias[joints] += self.model.joint_data.damping * v[joints]
        for contact in controller.task_set.plant.contacts.values():
            settings, size, load = (
                contact.settings,
                contact.size,
                self.identity[controller.formulation.variables.loads[contact.name]],
            )
            weight = controller.settings.force_weight * contact.compute_load_scale() ** 2
            self.add_cost(load, 0.0, weight)
            if not settings.active:
                self.equalities.append((load, np.zeros(size)))
                continue
            pose, jacobian, drift = self.locate(settings)
            axes = np.kron(np.eye(2), pose.rotation) if size == 6 else np.eye(3)
            forces -= jacobian[:size].T @ axes @ load
            still = jacobian[:size] @ self.accelerations
            target = -(settings.damping * jacobian @ v + drift)[:size]
            if settings.weight:
                self.add_cost(still, target, settings.weight)
            else:
                self.equalities.append((still, target))
            cone = compute_cone(contact)
            self.inequalities.append((cone @ load, np.zeros(len(cone))))
            self.add_bounds(load[2:3], [0.0], [3 * 9.81 * self.model.mass])
        self.equalities.append((forces, -bias))

    def add_task(self, task, wanted):
        q, v, settings = self.state.configuration, self.state.velocity, task.settings
        if settings.type == "posture":
            joints = [self.model.joint_names.index(name) for name in task.space.coordinates]
            jacobian = np.eye(self.nv)[self.model.joint_velocities][joints]
            error, drift = wanted - q[self.model.joint_positions][joints], 0.0
        elif settings.type == "com":
            jacobian = pin.jacobianCenterOfMass(self.tree, self.data, q)
            error = wanted - pin.centerOfMass(self.tree, self.data, q, v, np.zeros(self.nv))
            drift = self.data.acom[0]
        elif settings.type == "position":
            pose, jacobian, drift = self.locate(settings)
            error, jacobian, drift = wanted - pose.translation, jacobian[:3], drift[:3]
        else:
            pose, jacobian, drift = self.locate(settings)
            error = pin.log3(pin.Quaternion(wanted).matrix() @ pose.rotation.T)
            jacobian, drift = jacobian[3:], drift[3:]
        target = settings.kp * error - 2 * np.sqrt(settings.kp) * jacobian @ v - drift
        self.add_cost(jacobian @ self.accelerations, target, settings.weight)

    def solve(self):
        """Return the accelerations, the torques and the number of rows that bind."""
        hessian, gradient = (sum(parts) for parts in zip(*self.costs, strict=True))
        rows, bounds = (np.concatenate(parts) for parts in zip(*self.inequalities, strict=True))
        matrix, target = (np.concatenate(parts) for parts in zip(*self.equalities, strict=True))
        independent = orth(matrix).T
        matrix, target = independent @ matrix, independent @ target
        # Zero wherever the equalities hold, this term gives the torques the curvature they lack.
        hessian, gradient = hessian + 1e-4 * matrix.T @ matrix, gradient - 1e-4 * matrix.T @ target
        x = qpsolvers.solve_qp(
            hessian, gradient, rows, bounds, matrix, target, solver="daqp", primal_tol=1e-10
        )
        return self.accelerations @ x, self.torques @ x, sum(rows @ x > bounds - 1e-6)


def draw_planted_state(controller, seed):
    """The rigid contacts are at rest, or dependent ones would ask for different things."""
    model = controller.model
    state = draw_state(model, seed, spread=0.03 * (seed % 4), speed=0.2, tumble=False)
    model.update(state)
    contacts = controller.task_set.plant.contacts.values()
    rigid = [c.frame.pose.jacobian[: c.size] for c in contacts if not c.settings.weight]
    if rigid:
        state.velocity -= np.linalg.pinv(np.vstack(rigid)) @ np.vstack(rigid) @ state.velocity
    return state


@pytest.mark.parametrize("case", CASES)
def test_each_warm_cycle_gives_the_plain_optimum(case):
    name, changes = CASES[case]
    controller = build_controller(
        load_scenario(name, changes | {"controller.max_torque_rate": 1e9})
    )
    references = controller.task_set.make_holding_references()
    binding = []
    for seed in range(24):  # The controller is not reset, so each starts from the last one's rows.
        state = draw_planted_state(controller, seed)
        controller.damping.reset()  # It answers what the last cycle left unmet.
        torques, failure = controller.step(state, references)
        assert not failure
        if controller.is_relaxed:
            continue
        accelerations, expected, count = PlainQp(controller, state, references).solve()
        assert_allclose(controller.variables[: len(accelerations)], accelerations, atol=1e-4)
        assert_allclose(torques, expected, atol=1e-3)
        binding.append(count)
    assert len(binding) >= 16
    assert len(set(binding)) > 1
