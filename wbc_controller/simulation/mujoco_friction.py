"""Coulomb sliding in MuJoCo, without the chatter of its convex contact model.

That model finds the contact force by projecting onto the friction cone. So a contact that slides at
the speed s is also pushed apart, at μ s. It lifts off, is no longer detected, falls back and hits
again. De Saxcé's correction (De Saxcé and Feng, 1998) adds μ s to the contact's normal velocity,
which makes the projection's solution that of Coulomb's law. Here it is added between the two halves
of MuJoCo's step, as a reference acceleration, with the slip that the last step's motion predicts.
"""

import math
from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np

from wbc_controller.core import Array, Indices, Mask, kernel

_STICKING = 0.5
"""Soft friction lets a contact creep. Up to this demand, m/s², it counts as sticking."""


class CoulombStepper:
    """Steps MuJoCo, with the correction on every contact of some geoms."""

    def __init__(self, world: Any, data: Any, geoms: Iterable[str]) -> None:
        self._world, self._data = world, data
        self._is_corrected = np.isin(range(world.ngeom), [world.geom(name).id for name in geoms])

    def step(self, count: int) -> None:
        """Take a number of physics steps."""
        world, data = self._world, self._data
        for _ in range(count):
            mujoco.mj_step1(world, data)
            if data.ncon and data.nefc:
                contacts, accelerations = data.contact, np.empty(data.nefc)
                mujoco.mj_mulJacVec(world, data, accelerations, data.qacc)
                is_corrected = self._is_corrected[contacts.geom].any(axis=1)
                rows, friction = (
                    contacts.efc_address.astype(np.intp),
                    contacts.friction[:, 0].copy(),
                )
                _correct(is_corrected, rows, friction, accelerations, data.efc_aref)
            mujoco.mj_step2(world, data)


@kernel
def _correct(
    is_corrected: Mask, rows: Indices, friction: Array, accelerations: Array, references: Array
) -> None:
    """Each contact has a normal row, and then two tangential ones."""
    for contact, normal in enumerate(rows):
        if is_corrected[contact] and normal >= 0:
            one, other = normal + 1, normal + 2
            if math.hypot(references[one], references[other]) > _STICKING:
                slip = (
                    accelerations[one] - references[one],
                    accelerations[other] - references[other],
                )
                references[normal] -= friction[contact] * math.hypot(*slip)
