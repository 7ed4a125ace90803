"""The lockstep Gazebo server: `python gazebo_server.py WORLD SOCKET BASE JOINT...`.

It runs on whichever Python has Gazebo's bindings, so it imports nothing else but the standard
library. A request is a count of steps and a torque for each joint. The reply, which is also sent
once at the start, is the base's position, quaternion, linear and angular velocity in the world,
then the joints' positions, then their velocities. All are doubles.

An empty request announces a scene change, which follows as JSON and has no reply. It lists the
external forces (link, force in world axes, point relative to the link's centre of mass) and the
new positions of models.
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

    def __init__(self, connection: Connection, base: str, joints: list[str]) -> None:
        self._connection = connection
        self._base_name, self._joint_names = base, joints
        self._joints: list[Joint] = []
        self._torques: list[float] = []
        self._pushes: list[tuple[Link, Vector3d, Vector3d]] = []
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
        for link, force, point in self._pushes:
            link.add_world_force(entities, force, point)
        self._steps_left -= 1

    def _find_robot(self, entities: Any) -> None:
        self._world = World(world_entity(entities))
        self._robot = robot = Model(self._world.model_by_name(entities, "robot"))
        self._base = Link(robot.link_by_name(entities, self._base_name))
        self._base.enable_velocity_checks(entities, True)
        self._joints = [Joint(robot.joint_by_name(entities, name)) for name in self._joint_names]
        for joint in self._joints:
            joint.enable_position_check(entities, True)
            joint.enable_velocity_check(entities, True)

    def _read_state(self, entities: Any) -> list[float]:
        pose = self._base.world_pose(entities)
        parts = [
            pose.pos(),
            pose.rot(),
            self._base.world_linear_velocity(entities),
            self._base.world_angular_velocity(entities),
        ]
        state = [entry for part in parts for entry in (part.x(), part.y(), part.z())]
        state.insert(6, pose.rot().w())
        state += [joint.position(entities)[0] for joint in self._joints]
        return state + [joint.velocity(entities)[0] for joint in self._joints]

    def _set_scene(self, pushes: list[Any], shown: dict[str, Any], entities: Any) -> None:
        self._pushes = []
        for name, force, point in pushes:
            link = Link(self._robot.link_by_name(entities, name))
            link.enable_velocity_checks(entities, True)  # That also keeps its pose current.
            self._pushes.append((link, Vector3d(*force), Vector3d(*point)))
        for name, position in shown.items():
            model = Model(self._world.model_by_name(entities, name))
            model.set_world_pose_cmd(entities, Pose3d(*position, 0, 0, 0))

    def _ask(self, state: list[float], entities: Any) -> None:
        try:
            self._connection.send_bytes(array("d", state).tobytes())
            while not (request := self._connection.recv_bytes()):
                pushes, shown = json.loads(self._connection.recv_bytes())
                self._set_scene(pushes, shown, entities)
            steps, *self._torques = array("d", request)
        except (EOFError, OSError):
            os._exit(0)  # The client has exited, and a callback cannot stop the server.
        self._steps_left = int(steps)


def main(world: str, socket: str, base: str, *joints: str) -> None:
    """Serve one episode."""
    fixture = TestFixture(world)
    fixture.on_pre_update(LockStep(Connection(int(socket)), base, list(joints)).before_step)
    fixture.finalize()
    fixture.server().run(True, 0, False)


if __name__ == "__main__":
    main(*sys.argv[1:])
