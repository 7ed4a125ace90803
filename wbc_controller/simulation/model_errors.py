"""Random errors in the inertial parameters of a simulated robot."""

import numpy as np
import pinocchio as pin

from wbc_controller.simulation.settings import ModelErrorSettings


def perturb_bodies(tree: pin.Model, settings: ModelErrorSettings) -> None:
    """Scale each body's mass and inertia log-normally, and shift its CoM by Gaussian noise."""
    if not (settings.mass_error or settings.com_error):
        return
    random = np.random.default_rng(settings.seed)
    for index in range(1, tree.njoints):
        body = tree.inertias[index]
        factor = np.exp(settings.mass_error * random.standard_normal())
        shift = settings.com_error * random.standard_normal(3)
        tree.inertias[index] = pin.Inertia(
            factor * body.mass, body.lever + shift, factor * body.inertia
        )
