"""Corrections to a description's dynamics: payloads, links' inertias and joint friction."""

from typing import Annotated

import numpy as np
import pinocchio as pin
from pydantic import AfterValidator, Field

from wbc_controller.core import Array, InputError, Name, Settings, located, setting, unknown_name
from wbc_controller.core.settings import Vector3
from wbc_controller.model.building import find_frame
from wbc_controller.model.description import Description
from wbc_controller.model.settings import JointDynamics

_MAX_MASS = 1e6


def _to_tensor(entries: list[float]) -> Array:
    xx, yy, zz, xy, xz, yz = entries
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def _check_inertia(entries: list[float]) -> list[float]:
    least, middle, greatest = np.linalg.eigvalsh(_to_tensor(entries))
    if least + middle < (1 - 1e-6) * greatest or least < -1e-12:
        cause = "no body has it: each principal moment must be at most the sum of the other two"
        raise InputError(f"{cause}; got {entries}")
    return entries


Tensor = Annotated[list[float], Field(min_length=6, max_length=6), AfterValidator(_check_inertia)]
_TENSOR = "[xx, yy, zz, xy, xz, yz] about the centre of mass, in the frame's axes."


class PayloadSettings(Settings):
    """A mass that a link carries, such as a tool."""

    frame: str = setting("Link or joint that carries it.")
    mass: float = setting("Its mass.", 0.0, unit="kg", ge=0, le=_MAX_MASS)
    com: Vector3 = setting("Its centre of mass, in that frame.", [0.0, 0.0, 0.0], unit="m")
    inertia: Tensor = setting(_TENSOR, [0.0] * 6, unit="kg m²")

    def to_inertia(self) -> pin.Inertia:
        """Return the spatial inertia, in `frame`."""
        return pin.Inertia(self.mass, np.array(self.com), _to_tensor(self.inertia))


class LinkSettings(Settings):
    """A link's inertial parameters, in place of the description's."""

    mass: float | None = setting(
        "Its mass. The inertia scales with it, unless given.", None, unit="kg", gt=0, le=_MAX_MASS
    )
    com: Vector3 | None = setting("Its centre of mass, in the link's frame.", None, unit="m")
    inertia: Tensor | None = setting(_TENSOR, None, unit="kg m²")

    def apply(self, described: pin.Inertia) -> pin.Inertia:
        """Return the link's spatial inertia with these values."""
        mass = described.mass if self.mass is None else self.mass
        scaled = described.inertia * (mass / described.mass if described.mass else 0.0)
        com = described.lever if self.com is None else np.array(self.com)
        return pin.Inertia(mass, com, scaled if self.inertia is None else _to_tensor(self.inertia))


class Corrections(Settings):
    """How the dynamics differ from those of the `robot` section."""

    payloads: dict[Name, PayloadSettings] = setting("Further masses, by name.", {})
    links: dict[str, LinkSettings] = setting("Inertial parameters, by link.", {})
    joints: dict[str, JointDynamics] = setting(
        "Friction and armature, by joint name or pattern. Later entries win.", {}
    )

    def correct_inertias(self, tree: pin.Model, description: Description) -> list[pin.Inertia]:
        """Return the inertia of each joint's body, given the tree as it was described."""
        bodies = [inertia.copy() for inertia in tree.inertias]
        for name, link in self.links.items():
            if name not in description.links:
                raise unknown_name("link", name, description.links, key=f"links.{name}")
            frame, old = tree.frames[find_frame(tree, name)], description.links[name].inertia
            # A body may hold several links. Inertias add up in their ten dynamic parameters.
            whole, removed, added = (
                inertia.toDynamicParameters()
                for inertia in (
                    bodies[frame.parentJoint],
                    frame.placement.act(old),
                    frame.placement.act(link.apply(old)),
                )
            )
            if (corrected := whole - removed + added)[0] > 0:
                bodies[frame.parentJoint] = pin.Inertia.FromDynamicParameters(corrected)
        for name, payload in self.payloads.items():
            with located(f"payloads.{name}"):
                frame = tree.frames[find_frame(tree, payload.frame)]
            if payload.mass:
                bodies[frame.parentJoint] += frame.placement.act(payload.to_inertia())
        return bodies
