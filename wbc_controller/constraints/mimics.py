"""Equality constraints that couple each mimic joint to its leader."""

import numpy as np

from wbc_controller.constraints.base import Constraint
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.core import Matrix, Vector, kernel, struct
from wbc_controller.core.kernels import multiply_row
from wbc_controller.qp import EqualityRows

_RATE = 20.0
"""The stabilisation rate λ, 1/s."""


@struct
class Mimics(Constraint):
    """Enforces `e = q - multiplier q_leader - offset = 0` with Baumgarte stabilisation.

    With accelerations `e'' = -λ² e - 2 λ e'`; with velocities `e' = -λ e / 2`. The mimic joint's
    own drive thus does the work of the linkage.
    """

    _with_velocities: bool
    _rate: float
    _positions: Vector
    _velocities: Vector
    _offsets: Vector
    _coupling: Matrix
    _rows: EqualityRows

    def __init__(self, formulation: Formulation, period: float) -> None:
        model, variables = formulation.model, formulation.variables
        self._with_velocities = variables.are_velocities
        self._rate = min(_RATE, 0.2 / period)
        self._positions = model.configuration[model.joint_positions]
        self._velocities = model.velocity[model.joint_velocities]
        self._offsets = np.array([mimic.offset for mimic in model.mimics.values()])
        self._coupling = np.zeros((len(model.mimics), len(model.joint_names)))
        for row, (name, mimic) in zip(self._coupling, model.mimics.items(), strict=True):
            row[model.joint_names.index(name)] = 1.0
            row[model.joint_names.index(mimic.leader)] = -mimic.multiplier
        self._rows = EqualityRows.zeros("mimic joints", len(model.mimics), variables.size)
        self._rows.matrix[:, model.joint_velocities.start : variables.motion.stop] = self._coupling
        self.blocks = [self._rows]


@kernel
def write_mimics(mimics: Mimics) -> None:
    """Rewrite the stabilisation terms."""
    rate, target = mimics._rate, mimics._rows.target
    for row, offset in enumerate(mimics._offsets):
        gap = multiply_row(mimics._coupling, row, mimics._positions) - offset
        if mimics._with_velocities:
            target[row] = -rate / 2 * gap
        else:
            gap_rate = multiply_row(mimics._coupling, row, mimics._velocities)
            target[row] = -(rate**2) * gap - 2 * rate * gap_rate
