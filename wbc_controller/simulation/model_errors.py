"""Make a simulated robot differ from the model that its controller has."""

import numpy as np
import pinocchio as pin

from wbc_controller.simulation.settings import ModelErrorSettings


def perturb_bodies(tree: pin.Model, settings: ModelErrorSettings) -> None:
    """Change each moving body's mass and centre of mass. Its inertia follows its mass."""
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
