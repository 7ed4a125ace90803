"""Check each link's inertia, and repair it if it is not physically consistent."""

from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError
from wbc_controller.model.findings import Findings
from wbc_controller.model.urdf.attributes import (
    REQUIRED,
    read_numbers,
    read_origin,
    read_placement,
    write_numbers,
)
from wbc_controller.model.urdf.structure import get_end

MIN_MASS, MIN_MOMENT = 1e-6, 1e-10
"""Minimum mass (kg) and principal moment (kg m²) of a moving body. Simulators divide by them."""

INERTIA_ENTRIES = {f"i{'xyz'[i]}{'xyz'[j]}": (i, j) for i in range(3) for j in range(i, 3)}
"""The row and column of each attribute of `<inertia>`, such as `ixy`. SDF has the same."""

_ROUNDING = 1e-3
"""A relative inconsistency below this is taken as rounding, and is repaired without a warning."""

_DUMMY_MASS_FRACTION = 1e-5
_DUMMY_RADIUS = 0.005
"""Radius of gyration, m, for a moving body that has no inertia."""


class _Body(NamedTuple):
    """A link's mass (kg) and its inertia about its centre of mass (kg m², shape (3, 3))."""

    mass: float
    inertia: Array


def repair_inertias(robot: Element, findings: Findings) -> bool:
    """Make every inertia physically consistent, and give each moving body a nonzero one.

    Returns:
        False if there are moving links and none has a mass. They are then left without one.
    """
    links = {link.get("name", ""): link for link in robot.findall("link")}
    bodies = {}
    for name, link in links.items():
        with findings.about(link):
            bodies[name] = body = _read_body(link, findings)
            if link.find("inertial") is not None:
                _write_body(link, body)
    groups = _group_moving_links(robot, set(bodies))
    moving_mass = sum(bodies[name].mass for group in groups.values() for name in group)
    if groups and not moving_mass > MIN_MASS and not findings.faults:
        return False
    for first, group in groups.items():
        if sum(bodies[name].mass for name in group) < MIN_MASS:
            mass = max(_DUMMY_MASS_FRACTION * moving_mass, MIN_MASS)
            _write_body(links[first], _add_min_inertia(_Body(mass, bodies[first].inertia)))
            findings.warn(first, f"this link moves but has no mass; it was given {mass:.1g} kg")
        elif sum(np.linalg.eigvalsh(bodies[name].inertia)[0] for name in group) < MIN_MOMENT:
            heaviest = max(group, key=lambda name: bodies[name].mass)
            _write_body(links[heaviest], _add_min_inertia(bodies[heaviest]))
            findings.warn(heaviest, "this link moves but has no inertia; it was given a small one")
    return True


def read_inertia(link: Element) -> pin.Inertia:
    """Return the spatial inertia of a link that has been repaired, in the link's frame."""
    if (inertial := link.find("inertial")) is None:
        return pin.Inertia.Zero()
    mass, inertia = _read_tensor(inertial)
    centre = read_placement(inertial)
    # R I Rᵀ, by Pinocchio's product rather than NumPy's, so that it rounds as in its own parser.
    rotated = (centre * pin.SE3(inertia, np.zeros(3)) * centre.inverse()).rotation
    return pin.Inertia(mass, centre.translation, rotated)


def _read_tensor(inertial: Element) -> _Body:
    (mass,), inertia = read_numbers(inertial, "mass", "value", REQUIRED), np.zeros((3, 3))
    if mass < 0:
        raise InputError(f"its mass, {mass:g}, is negative")
    for entry, (row, column) in INERTIA_ENTRIES.items():
        (value,) = read_numbers(inertial, "inertia", entry, "0")
        inertia[row, column] = inertia[column, row] = value
    return _Body(mass, inertia)


def _read_body(link: Element, findings: Findings) -> _Body:
    inertial = link.find("inertial")
    if inertial is None or not len(inertial):
        return _Body(0.0, np.zeros((3, 3)))
    mass, inertia = _read_tensor(inertial)
    moments, axes = np.linalg.eigh(inertia)
    # The triangle inequality holds if no second moment, such as ∫ x² dm, is negative.
    second_moments, size = moments.sum() / 2 - moments, abs(moments).max()
    if second_moments.min() < -_ROUNDING * size:
        text = "its inertia is not physically consistent; a nearby consistent one is used"
        findings.warn(link.get("name", ""), text)
    if second_moments.min() < 1e-9 * size:
        second_moments = second_moments.clip(1e-6 * size)
        inertia = axes @ np.diag(second_moments.sum() - second_moments) @ axes.T
    return _Body(mass, inertia)


def _write_body(link: Element, body: _Body) -> None:
    olds, inertial = link.findall("inertial"), Element("inertial")
    position, rpy = read_origin(olds[0] if olds else inertial)
    write_numbers(inertial, "origin", xyz=position, rpy=rpy)
    write_numbers(inertial, "mass", value=body.mass)
    write_numbers(inertial, "inertia", **{k: body.inertia[at] for k, at in INERTIA_ENTRIES.items()})
    link[:] = [inertial, *(child for child in link if child not in olds)]


def _add_min_inertia(body: _Body) -> _Body:
    moment = max(body.mass * _DUMMY_RADIUS**2, MIN_MOMENT)
    return _Body(body.mass, body.inertia + moment * np.eye(3))


def _group_moving_links(robot: Element, known: set[str]) -> dict[str, list[str]]:
    """Return, for the child of each moving joint, itself and all the links that are fixed to it."""
    groups, fixed_to = {}, defaultdict(list)
    for joint in robot.findall("joint"):
        parent, child = get_end(joint, "parent"), get_end(joint, "child")
        if child in known and joint.get("type") == "fixed":
            fixed_to[parent].append(child)
        elif child in known:
            groups[child] = [child]
    for group in groups.values():
        for link in group:
            group += fixed_to.pop(link, [])
    return groups
