"""placo's side of `cycle.py`: its `DynamicsSolver`."""

import time
from xml.etree import ElementTree

import numpy as np
import placo
from peer import HESSIAN_REGULARIZATION, serve


def build_robot(problem: dict) -> placo.RobotWrapper:
    """Load the URDF without its meshes, lock the same joints, and add the contacts' frames."""
    urdf = ElementTree.fromstring(problem["urdf"])
    for link in urdf.findall("link"):
        link[:] = link.findall("inertial")
    for joint in urdf.findall("joint"):
        if joint.get("name") not in problem["joint_names"]:
            joint.set("type", "fixed")
            joint[:] = [part for part in joint if part.tag != "mimic"]
    for name, contact in problem["contacts"].items():
        ElementTree.SubElement(urdf, "link", name=name)
        joint = ElementTree.SubElement(urdf, "joint", name=f"{name} mount", type="fixed")
        ElementTree.SubElement(joint, "parent", link=contact["frame"])
        ElementTree.SubElement(joint, "child", link=name)
        ElementTree.SubElement(joint, "origin", xyz=" ".join(map(str, contact["position"])))
    text = ElementTree.tostring(urdf, encoding="unicode")
    return placo.RobotWrapper("", placo.Flags.ignore_collisions, text)


class Peer:
    """The same contacts, tasks and limits in placo's terms, where every base is floating."""

    def __init__(self, problem: dict, _: dict) -> None:
        self._problem, self._robot = problem, build_robot(problem)
        self._solver = solver = placo.DynamicsSolver(self._robot)
        self._scale = HESSIAN_REGULARIZATION / problem["acceleration_weight"]
        solver.mask_fbase(not problem["floating"])
        solver.torque_cost = 0.0
        # With this step, its speed limit is ours.
        solver.dt = problem["joint_limits"]["horizon"] / 2
        solver.enable_torque_limits(True)
        solver.enable_velocity_limits(True)
        solver.enable_joint_limits(True)
        joints = (problem[key] for key in ("joint_names", "armature", "max_torques", "max_speeds"))
        for name, armature, torque, speed in zip(*joints, strict=True):
            self._robot.set_rotor_inertia(name, armature)
            self._robot.set_gear_ratio(name, 1.0)
            self._robot.set_torque_limit(name, torque)
            self._robot.set_velocity_limit(name, speed * problem["joint_limits"]["speed_share"])
            solver.set_qdd_safe(name, problem["joint_limits"]["braking"])
        for name, contact in problem["contacts"].items():
            self._add_contact(name, contact)
        self._tasks = {name: self._add_tasks(task) for name, task in problem["tasks"].items()}

    def run(self, cycle: dict) -> tuple[float, list[float]]:
        """Return a cycle's duration (µs) and accelerations. Setting its inputs is not timed."""
        robot, floating = self._robot, self._problem["floating"]
        robot.state.q = np.r_[[] if floating else [0.0] * 6 + [1.0], cycle["configuration"]]
        robot.state.qd = np.r_[[] if floating else [0.0] * 6, cycle["velocity"]]
        for name, tasks in self._tasks.items():
            motion = cycle[name], cycle[f"{name}.velocity"], cycle[f"{name}.acceleration"]
            for kind, task in tasks.items():
                self._set_reference(kind, task, *motion)

        started = time.perf_counter()
        robot.update_kinematics()
        result = self._solver.solve(False)
        duration = 1e6 * (time.perf_counter() - started)
        if not result.success:
            raise RuntimeError("placo found no solution")
        return duration, result.qdd[0 if floating else 6 :].tolist()

    def _add_contact(self, name: str, given: dict) -> None:
        still = self._solver.add_frame_task(name, np.eye(4))
        still.configure(name, "hard", 1.0, 1.0)
        for task in (still.position(), still.orientation()):
            task.kp, task.kd = 0.0, given["damping"]
        contact = self._solver.add_planar_contact(still)
        contact.length, contact.width = 2 * np.array(given["half_size"])
        contact.mu, weight = given["slope"], self._scale * self._problem["force_weight"]
        contact.weight_forces = weight
        contact.weight_moments = weight * np.mean(np.square(given["load_scale"][3:]))

    def _add_tasks(self, given: dict) -> dict:
        solver = self._solver
        adders = {
            "com": lambda: solver.add_com_task(np.zeros(3)),
            "posture": solver.add_joints_task,
            "position": lambda: solver.add_position_task(given["frame"], np.zeros(3)),
            "orientation": lambda: solver.add_orientation_task(given["frame"], np.eye(3)),
        }
        kinds = ["position", "orientation"] if given["type"] == "pose" else [given["type"]]
        tasks = {kind: adders[kind]() for kind in kinds}
        for kind, task in tasks.items():
            task.configure(kind, "soft", self._scale * given["weight"])
            task.kp, task.kd = given["kp"], 2 * np.sqrt(given["kp"])
        return tasks

    def _set_reference(self, kind: str, task: object, *motion: np.ndarray) -> None:
        value, velocity, acceleration = motion
        if kind == "posture":
            for joint in zip(self._problem["joint_names"], *motion, strict=True):
                task.set_joint(*joint)
        elif kind == "orientation":
            task.R_world_frame = value[3:].reshape(3, 3).T.copy()
            task.omega_world, task.domega_world = velocity[3:], acceleration[3:]
        else:
            task.target_world, task.dtarget_world = value[:3], velocity[:3]
            task.ddtarget_world = acceleration[:3]


if __name__ == "__main__":
    serve(Peer)
