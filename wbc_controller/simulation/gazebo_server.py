"""The lockstep Gazebo server: `python gazebo_server.py WORLD SOCKET NAMES`.

It runs on whichever Python has Gazebo's bindings, so it imports nothing else but the standard
library. NAMES is JSON: the robot's joints, and the links to report, each as its model and its name.
A request is a count of steps and a torque for each joint. The reply, which is also sent once at the
start, is each link's position, quaternion, linear and angular velocity in the world, then the
joints' positions, then their velocities. All are doubles.

An empty request announces a scene change, which follows as JSON and has no reply. It lists the
external loads (model, link, force and moment in world axes, point in the link's frame) and the new
positions of models.
"""

import json
import os
import sys
from array import array
from multiprocessing.connection import Connection
from typing import Any

from gz.math7 import Pose3d, Vector3d
from gz.sim8 import Joint, Link, Model, TestFixture, World, world_entity


class LockStep:
    """Blocks Gazebo before each step until the client has sent torques for it."""

    def __init__(self, connection: Connection, joints: list[str], links: list[list[str]]) -> None:
        self._connection = connection
        self._joint_names, self._link_names = joints, links
        self._joints: list[Joint] = []
        self._torques: list[float] = []
        self._loads: list[tuple[Link, list[Vector3d]]] = []
        self._steps_left = 0

    def before_step(self, _: Any, entities: Any) -> None:
        """Apply the torques. Gazebo clears them after each step."""
        if not self._joints:
            self._find_robot(entities)
            self._ask([], entities)
        elif not self._steps_left:
            self._ask(self._read_state(entities), entities)
        for joint, torque in zip(self._joints, self._torques, strict=True):
            joint.set_force(entities, [torque])
        for link, load in self._loads:
            link.add_world_wrench(entities, *load)
        self._steps_left -= 1

    def _find_robot(self, entities: Any) -> None:
        self._world = World(world_entity(entities))
        robot = Model(self._world.model_by_name(entities, "robot"))
        self._links = [self._find_link(model, name, entities) for model, name in self._link_names]
        self._joints = [Joint(robot.joint_by_name(entities, name)) for name in self._joint_names]
        for joint in self._joints:
            joint.enable_position_check(entities, True)
            joint.enable_velocity_check(entities, True)

    def _find_link(self, model: str, name: str, entities: Any) -> Link:
        link = Link(Model(self._world.model_by_name(entities, model)).link_by_name(entities, name))
        link.enable_velocity_checks(entities, True)  # That also keeps its pose current.
        return link

    def _read_state(self, entities: Any) -> list[float]:
        state = []
        for link in self._links:
            pose = link.world_pose(entities)
            twist = link.world_linear_velocity(entities), link.world_angular_velocity(entities)
            entries = [e for v in (pose.pos(), pose.rot(), *twist) for e in (v.x(), v.y(), v.z())]
            state += [*entries[:6], pose.rot().w(), *entries[6:]]
        state += [joint.position(entities)[0] for joint in self._joints]
        return state + [joint.velocity(entities)[0] for joint in self._joints]

    def _set_scene(self, loads: list[Any], shown: dict[str, Any], entities: Any) -> None:
        self._loads = [
            (self._find_link(model, name, entities), [Vector3d(*vector) for vector in vectors])
            for model, name, *vectors in loads
        ]
        for name, position in shown.items():
            model = Model(self._world.model_by_name(entities, name))
            model.set_world_pose_cmd(entities, Pose3d(*position, 0, 0, 0))

    def _ask(self, state: list[float], entities: Any) -> None:
        try:
            self._connection.send_bytes(array("d", state).tobytes())
            while not (request := self._connection.recv_bytes()):
                loads, shown = json.loads(self._connection.recv_bytes())
                self._set_scene(loads, shown, entities)
            steps, *self._torques = array("d", request)
        except (EOFError, OSError):
            os._exit(0)  # The client has exited, and a callback cannot stop the server.
        self._steps_left = int(steps)


def main(world: str, socket: str, names: str) -> None:
    """Serve one episode."""
    fixture = TestFixture(world)
    fixture.on_pre_update(LockStep(Connection(int(socket)), *json.loads(names)).before_step)
    fixture.finalize()
    fixture.server().run(True, 0, False)


if __name__ == "__main__":
    main(*sys.argv[1:])
