"""Grasps in Gazebo, as stiff springs between the hands and their objects.

Its Python bindings cannot add a joint while it runs, and its plugin for that is driven by messages,
which would make episodes unrepeatable. So each physics step gets a wrench from the PD law

    w = (J M⁻¹ Jᵀ)⁺ (ω² e + 2 ω de/dt)

J gives the objects' motions relative to their hands, and M is the inertia of robot and objects.
Every mode then has the frequency ω, which is stable for any masses, and with two hands.
"""

from collections.abc import Mapping

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.model.grasps import Grasp

_FREQUENCY_PER_STEP = 0.4
"""ω times the physics step. At 1 ms, a held object sags by about 0.1 mm."""


class SpringGrips:
    """Computes the wrenches of the grasps that hold something.

    Attributes:
        forces: Their generalised force on the robot in each step, until the caller clears it.
    """

    def __init__(self, model: RobotModel, grasps: Mapping[str, Grasp], timestep: float) -> None:
        self._model, self._grasps = model, grasps
        self._frequency = _FREQUENCY_PER_STEP / timestep
        self.forces: list[Array] = []

    def compute_wrenches(
        self, state: RobotState, twists: Mapping[str, Array]
    ) -> list[tuple[Grasp, Array]]:
        """Return each grasp's wrench on its object, at that one's centre and in world axes."""
        model, frequency = self._model, self._frequency
        model.update(state)
        holding = [grasp for grasp in self._grasps.values() if grasp.offset is not None]
        jacobians, demands, mobilities = [], [], {}
        for grasp in holding:
            name, wanted = grasp.settings.object, grasp.locate_object()
            pose, jacobian = pin.XYZQUATToSE3(state.objects[name]), grasp.frame.pose.jacobian.copy()
            jacobian[:3] -= pin.skew(wanted.translation - grasp.frame.position.value) @ jacobian[3:]
            turn = pin.log3(wanted.rotation @ pose.rotation.T)
            error = np.r_[wanted.translation - pose.translation, turn]
            jacobians.append(jacobian)
            demands.append(
                frequency**2 * error + 2 * frequency * (jacobian @ model.velocity - twists[name])
            )
            inertia = grasp.solid.compute_inertia(grasp.solid.mass or 0.0)
            mobilities[name] = np.linalg.inv(
                pin.SE3(pose.rotation, np.zeros(3)).act(inertia).matrix()
            )
        names, stacked = [grasp.settings.object for grasp in holding], np.vstack(jacobians)
        mobility = stacked @ np.linalg.solve(model.mass_matrix, stacked.T)
        mobility += np.block([[mobilities[a] * (a == b) for b in names] for a in names])
        wrenches = np.linalg.lstsq(mobility, np.concatenate(demands), rcond=1e-8)[0]
        self.forces.append(-stacked.T @ wrenches)
        return list(zip(holding, wrenches.reshape(-1, 6), strict=True))
