"""A simulated force-torque sensor at the wrist."""

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError
from wbc_controller.model import RobotModel
from wbc_controller.model.settings import WristSensorSettings
from wbc_controller.simulation.settings import SceneSettings


class Wrist:
    """Reads what touches the sensor's link, and the weight and inertia of the tool.

    The tool is every link fixed beyond the sensor's, and any payload or shape on those links' body.

    Attributes:
        frame: The sensor's frame.
    """

    def __init__(
        self, settings: WristSensorSettings, tool: str, model: RobotModel, scene: SceneSettings
    ) -> None:
        """`tool` names the frame that it is in, unless the settings name another."""
        self._model, self._sign = model, -1.0 if settings.opposite else 1.0
        self.frame = model.track(link := settings.frame or tool, settings)
        if not self.frame.joint:
            raise InputError(f"{link} cannot move", key="frame")
        masses = [
            (name, model.description.links[name].inertia) for name in _list_beyond(model, link)
        ]
        masses += [(load.frame, load.to_inertia()) for load in model.corrections.payloads.values()]
        for shape in scene.robot_shapes.values():
            masses.append(
                (shape.frame, shape.to_transform().act(shape.compute_inertia(shape.mass)))
            )
        self._tool = pin.Inertia.Zero()
        for name, inertia in masses:
            holder = model.tree.frames[model.find_frame(name)]
            if holder.parentJoint == self.frame.joint and inertia.mass:
                self._tool += self.frame.placement.actInv(holder.placement).act(inertia)
        self._last_twist = pin.Motion.Zero()

    def read(self, external: Array, period: float) -> Array:
        """Return the reading at the model's state, in the sensor's axes, N and N m, shape (6,).

        Args:
            external: The wrench on the link, at the sensor and in world axes, shape (6,).
            period: The time since the last reading, s.
        """
        model, rotation = self._model, self.frame.rotation
        twist = pin.Motion(
            np.ravel((self.frame.pose.jacobian @ model.velocity).reshape(2, 3) @ rotation)
        )
        acceleration = (twist - self._last_twist) * (1 / period if model.state.time else 0.0)
        self._last_twist = twist
        acceleration.linear -= model.tree.gravity.linear @ rotation
        inertial = self._tool * acceleration + twist.cross(self._tool * twist)
        return np.array(
            self._sign * (np.ravel(external.reshape(2, 3) @ rotation) - inertial.vector)
        )


def _list_beyond(model: RobotModel, link: str) -> list[str]:
    joints = model.description.joints
    children = [joints[link].child] if link not in model.description.links else []
    children += [joint.child for joint in joints.values() if joint.parent == link]
    return [name for child in children for name in (child, *_list_beyond(model, child))]
