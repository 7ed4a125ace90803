"""The plant: a robot with its contacts and its collision world."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from wbc_controller.core import InputError, located, quote, unknown_name
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.component import Component, Lease
from wbc_controller.model.contacts import Contact, SlidingContact
from wbc_controller.model.grasps import Belongings, Grasp
from wbc_controller.model.robot import RobotModel

Member = TypeVar("Member", bound=Component)


class Plant:
    """The system that is controlled, simulated or estimated. It is independent of the QP.

    Attributes:
        model: The robot.
        contacts: Every contact, active or not, by name.
        collision_world: The collision model, if any.
        grasps: Every grasp, open or closed, by name.
        belongings: Where the objects with a mass are taken to be.
    """

    def __init__(
        self,
        model: RobotModel,
        contacts: Mapping[str, Contact] | Iterable[Contact] = (),
        collision_world: CollisionWorld | None = None,
        grasps: Mapping[str, Grasp] | None = None,
    ) -> None:
        """Put the model at its start pose, and attach the contacts there."""
        self.model, self.collision_world, self.lease = model, collision_world, Lease()
        if not isinstance(collision_world, CollisionWorld | None):
            cause = f"expected a CollisionWorld or None; got {quote(collision_world)}"
            raise InputError(cause, key="collision_world")
        if collision_world is not None and collision_world.model is not model:
            raise InputError("was built on another robot", key="collision_world")
        model.update(model.start)
        self.contacts = self.enrol("contact", Contact, contacts)
        for name, contact in self.contacts.items():
            with located(f"contacts.{name}"):
                contact.bind(model)
        if collision_world is not None:
            collision_world.declare(self.contacts.values())
        if not isinstance(grasps, Mapping | None):
            raise InputError(f"expected a mapping by name; got {quote(grasps)}", key="grasps")
        self.grasps = dict(grasps or {})
        for name, grasp in self.grasps.items():
            with located(f"grasps.{name}"):
                grasp.bind(model)
        self.belongings = Belongings(model, self.grasps, collision_world)

    def adopt(self, shares: Sequence[float], closed: Sequence[bool]) -> None:
        """Note the sliding contacts and the grasps of references, at the model's state."""
        for contact, share in zip(self.contacts.values(), shares, strict=True):
            if isinstance(contact, SlidingContact):
                contact.is_pressing = bool(share)
        if closed:
            self.belongings.update(closed)

    def find_contact(self, name: str, key: str = "") -> Contact:
        """Return a contact by name. If there is none, the error names the setting `key`."""
        if name not in self.contacts:
            raise unknown_name("contact", name, self.contacts, key=key)
        return self.contacts[name]

    def enrol(
        self, noun: str, kind: Any, members: Mapping[str, Member] | Iterable[Member]
    ) -> dict[str, Member]:
        """Take ownership of tasks or contacts, name the unnamed ones, and return them by name."""
        if not isinstance(members, Iterable):
            raise InputError(f"expected a list or a mapping; got {quote(members)}", key=f"{noun}s")
        pairs = members.items() if isinstance(members, Mapping) else (("", m) for m in members)
        named: dict[str, Member] = {}
        for name, member in pairs:
            if not isinstance(member, kind):
                raise InputError(f"expected a {kind.__name__}; got {quote(member)}", key=f"{noun}s")
            name = name or member.name or _find_free_name(member.default_name, named)
            if name in named:
                raise InputError(f"is given twice; each {noun} needs a name", key=f"{noun}s.{name}")
            if member.lease is not None:
                member.lease.lost = f"the {noun} {name}"
            named[name], member.name, member.lease = member, name, self.lease
        return named


def _find_free_name(stem: str, taken: Mapping[str, object]) -> str:
    names = (stem, *(f"{stem}_{number + 2}" for number in range(len(taken))))
    return next(name for name in names if name not in taken)
