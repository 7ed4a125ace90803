"""TSID's side of `cycle.py`."""

import time

import numpy as np
import pinocchio as pin
from peer import HESSIAN_REGULARIZATION, serve
from tsid import tsid_pywrap as tsid

CONSTRAINT, COST = 0, 1


def build_robot(problem: dict) -> tsid.RobotWrapper:
    """Load the URDF, lock the same joints, and add the contacts' frames."""
    root = [pin.JointModelFreeFlyer()] if problem["floating"] else []
    tree = pin.buildModelFromXML(problem["urdf"], *root)
    names = list(tree.names)[1 + len(root) :]
    locked = [tree.getJointId(name) for name in names if name not in problem["joint_names"]]
    tree = pin.buildReducedModel(tree, locked, pin.neutral(tree))
    tree.armature[6 * len(root) :] = problem["armature"]
    for name, contact in problem["contacts"].items():
        parent = tree.getFrameId(contact["frame"])
        offset = pin.SE3(np.eye(3), np.array(contact["position"]))
        joint, placement = tree.frames[parent].parentJoint, tree.frames[parent].placement * offset
        tree.addFrame(pin.Frame(name, joint, parent, placement, pin.FrameType.OP_FRAME))
    kind = tsid.FLOATING_BASE_SYSTEM if root else tsid.FIXED_BASE_SYSTEM
    return tsid.RobotWrapper(tree, kind, False)


class Peer:
    """The same contacts, tasks and limits in TSID's terms."""

    def __init__(self, problem: dict, first: dict) -> None:
        self._robot = robot = build_robot(problem)
        self._formulation = formulation = tsid.InverseDynamicsFormulationAccForce("", robot, False)
        formulation.computeProblemData(0.0, first["configuration"], first["velocity"])
        # With all weights scaled so, TSID's regularization is our weight on the accelerations.
        self._scale = HESSIAN_REGULARIZATION / problem["acceleration_weight"]
        self._contacts = [
            self._add_contact(name, contact, problem["force_weight"])
            for name, contact in problem["contacts"].items()
        ]
        self._tasks = {name: self._add_task(name, task) for name, task in problem["tasks"].items()}
        self._torque_limits = tsid.TaskActuationBounds("torque limits", robot)
        formulation.addActuationTask(self._torque_limits, 1.0, CONSTRAINT, 0.0)
        self._joint_limits = tsid.TaskJointBounds("joint limits", robot, problem["period"])
        formulation.addMotionTask(self._joint_limits, 1.0, CONSTRAINT, 0.0)
        self._solver = tsid.SolverHQuadProgFast("solver")
        self._solver.resize(formulation.nVar, formulation.nEq, formulation.nIn)

    def run(self, cycle: dict) -> tuple[float, list[float]]:
        """Return a cycle's duration (µs) and accelerations. Setting references is not timed."""
        self._torque_limits.setBounds(cycle["lowest_torque"], cycle["highest_torque"])
        self._joint_limits.setAccelerationBounds(cycle["lowest"], cycle["highest"])
        for name, task in self._tasks.items():
            sample = tsid.TrajectorySample(len(cycle[name]), len(cycle[f"{name}.velocity"]))
            sample.value(cycle[name])
            sample.derivative(cycle[f"{name}.velocity"])
            sample.second_derivative(cycle[f"{name}.acceleration"])
            task.setReference(sample)
        formulation, solver = self._formulation, self._solver
        configuration, velocity = cycle["configuration"], cycle["velocity"]

        started = time.perf_counter()
        solution = solver.solve(formulation.computeProblemData(0.0, configuration, velocity))
        formulation.getActuatorForces(solution)
        duration = 1e6 * (time.perf_counter() - started)
        if solution.status != 0:
            raise RuntimeError(f"TSID ended a cycle with status {solution.status}")
        return duration, formulation.getAccelerations(solution).tolist()

    def _add_contact(self, name: str, given: dict, force_weight: float) -> tsid.Contact6d:
        x, y = given["half_size"]
        corners = np.array([[x, x, -x, -x], [y, -y, y, -y], [0.0] * 4])
        forces = (given["min_force"], given["max_force"])
        normal = np.array([0.0, 0.0, 1.0])
        contact = tsid.Contact6d(name, self._robot, name, corners, normal, given["slope"], *forces)
        contact.setKp(np.zeros(6))
        contact.setKd(np.full(6, given["damping"]))
        contact.setRegularizationTaskWeightVector(np.array(given["load_scale"]))
        self._formulation.addRigidContact(contact, self._scale * force_weight, 1.0, CONSTRAINT)
        return contact

    def _add_task(self, name: str, given: dict) -> object:
        if given["type"] == "com":
            task, size = tsid.TaskComEquality(name, self._robot), 3
        elif given["type"] == "posture":
            task, size = tsid.TaskJointPosture(name, self._robot), self._robot.na
        else:
            task, size = tsid.TaskSE3Equality(name, self._robot, given["frame"]), 6
            task.useLocalFrame(False)
            parts = [given["type"] != "orientation", given["type"] != "position"]
            task.setMask(np.repeat(parts, 3).astype(float))
        task.setKp(np.full(size, given["kp"]))
        task.setKd(np.full(size, 2 * np.sqrt(given["kp"])))
        self._formulation.addMotionTask(task, self._scale * given["weight"], COST, 0.0)
        return task


if __name__ == "__main__":
    serve(Peer)
