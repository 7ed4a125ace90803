"""Tell the QP of the external wrenches that load its impedance tasks.

A spring under a steady load pulls hard, yet nothing accelerates. A QP that knew only the spring
would plan a large acceleration, which the joint limits would clip, bending the spring's force. So
the observed load joins both the equation of motion and the planned acceleration. While no limit is
active the two cancel, and the torques do not depend on the observer.
"""

from collections.abc import Sequence

import numpy as np

from wbc_controller.estimation import MomentumObserver
from wbc_controller.outputs import EffortOutput
from wbc_controller.tasks import ImpedanceTask

_SINGULAR = 1e-6
"""A direction with less than this fraction of the greatest mobility gets no load."""


class SpringLoads:
    """Estimates the wrench on each spring's frame, from a momentum observer."""

    def __init__(self, springs: Sequence[ImpedanceTask], output: EffortOutput) -> None:
        self._springs, self._output, self._formulation = springs, output, springs[0].formulation
        self.observer = MomentumObserver(self._formulation.model)

    def update(self) -> None:
        """Set each spring's `load`, and take it off the model's bias forces for this cycle."""
        model = self._formulation.model
        if self._output.is_rising:  # Brakes or another controller may still hold the robot.
            self.observer.reset()
        torques = model.state.torques
        external = self.observer.update(self._output.last_torques if torques is None else torques)
        jacobian = np.vstack([spring.compute_kinematics().jacobian for spring in self._springs])
        response = self._formulation.compute_response(jacobian)  # It ignores the contacts' loads.
        loads = np.linalg.lstsq(jacobian @ response, external @ response, rcond=_SINGULAR)[0]
        model.bias -= jacobian.T @ loads
        for spring, load in zip(self._springs, loads.reshape(-1, 6), strict=True):
            spring.load[:] = load
