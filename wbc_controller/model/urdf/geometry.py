"""The forms of a URDF's links, and where their mesh files are."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from wbc_controller.core.errors import InputError, quote, unknown_name
from wbc_controller.core.files import list_ancestors, resolve_location
from wbc_controller.model.findings import Findings
from wbc_controller.model.urdf.attributes import REQUIRED, read_numbers, read_origin
from wbc_controller.model.urdf.reading import Description

Purpose = Literal["visual", "collision"]

SIZES = {
    "box": {"size": f"{REQUIRED} {REQUIRED} {REQUIRED}"},
    "sphere": {"radius": REQUIRED},
    "cylinder": {"radius": REQUIRED, "length": REQUIRED},
    "capsule": {"radius": REQUIRED, "length": REQUIRED},
    "mesh": {"scale": "1 1 1"},
}
"""For each form, the attributes that size it, with their defaults."""

_LEVELS_SEARCHED = 4
_MAX_PATH_PARTS = 16


class Geometry(NamedTuple):
    """One `<visual>` or `<collision>`.

    Attributes:
        link: Name of the link that carries it.
        placement: Its pose in that link.
        form: A key of `SIZES`.
        sizes: That form's attributes, m. A mesh's scale has no unit.
        file: A mesh's file, which exists.
        colour: Red, green and blue, from 0 to 1, if the URDF gives them.
    """

    link: str
    placement: pin.SE3
    form: str
    sizes: dict[str, list[float]]
    file: Path | None
    colour: list[float] | None


def list_geometries(
    description: Description,
    purpose: Purpose,
    findings: Findings | None = None,
    links: Sequence[str] | None = None,
) -> list[Geometry]:
    """Return the usable ones, of all links or of some. Each other is a warning in `findings`."""
    robot, geometries = description.robot, []
    palette = make_palette(robot)
    for link in robot.findall("link"):
        name = link.get("name", "")
        for element in link.findall(purpose) if links is None or name in links else ():
            try:
                form, sizes = read_form(element)
                file = _find_file(element, description.path.parent) if form == "mesh" else None
                position, rpy = read_origin(element)
            except InputError as error:
                if findings is not None:
                    warn_of_geometry(findings, name, error)
                continue
            placement = pin.SE3(pin.rpy.rpyToMatrix(*rpy), np.array(position))
            colour = read_rgba(element, palette)[:3] or None
            geometries.append(Geometry(name, placement, form, sizes, file, colour))
    return geometries


def read_form(element: Element) -> tuple[str, dict[str, list[float]]]:
    """Return the `form` and `sizes` of a `<visual>` or `<collision>`, as `Geometry` has them."""
    form = element.find("geometry/*")
    if form is None:
        raise InputError(f"its <{element.tag}> has no geometry")
    if form.tag not in SIZES:
        raise unknown_name("form", form.tag, SIZES)
    path = f"geometry/{form.tag}"
    sizes = {key: read_numbers(element, path, key, text) for key, text in SIZES[form.tag].items()}
    if form.tag != "mesh" and min(min(numbers) for numbers in sizes.values()) <= 0:
        raise InputError(f"its <{form.tag}> has no volume")
    return form.tag, sizes


def make_palette(robot: Element) -> dict[str | None, Element]:
    """Return the materials that give a colour or a texture, by name. A colour comes first."""
    definitions = [*robot.iterfind(".//material[texture]"), *robot.iterfind(".//material[color]")]
    return {material.get("name"): material for material in definitions}


def read_rgba(visual: Element, palette: dict[str | None, Element]) -> list[float]:
    """Return a `<visual>`'s red, green, blue and alpha, from 0 to 1, or nothing if it has none."""
    for material in visual.findall("material"):
        for source in (material, palette.get(material.get("name"), material)):
            with suppress(InputError):
                rgba = read_numbers(source, "color", "rgba", " ".join(4 * [REQUIRED]))
                return [min(max(channel, 0.0), 1.0) for channel in rgba]
    return []


def warn_of_geometry(findings: Findings, link: str, error: InputError) -> None:
    """Note that a link's geometry is of no use. The error's key is its file's name, if any."""
    subject = f"{link} ({error.key})" if error.key else link
    findings.warn(subject, f"cannot be drawn or measured, as {error.cause}")


def find_mesh(location: str, folder: Path) -> Path | None:
    """Return the file that a URDF in `folder` means, even if its package was moved or renamed."""
    location = location.strip().replace("\\", "/")
    with suppress(InputError):
        if os.path.isfile(path := resolve_location(location, folder)):
            return Path(os.path.abspath(path))
    parts = PurePosixPath(unquote(location.rpartition("://")[2].lstrip("/"))).parts
    for first in range(max(len(parts) - _MAX_PATH_PARTS, 0), len(parts)):
        # A bare name such as base.stl, found further up, may well be another robot's.
        levels = _LEVELS_SEARCHED if first < len(parts) - 1 else 1
        for start in list_ancestors(folder)[:levels]:
            if found := _find_in_any_case(start, parts[first:]):
                return found
    return None


def _find_in_any_case(path: Path, parts: tuple[str, ...]) -> Path | None:
    """On Windows, where many URDFs are exported, `.STL` and `.stl` are the same."""
    for part in parts:
        if not os.path.exists(path / part):
            try:
                part = next(name for name in os.listdir(path) if name.lower() == part.lower())
            except (OSError, StopIteration):
                return None
        path /= part
    return path if os.path.isfile(path) else None


def _find_file(element: Element, folder: Path) -> Path:
    location = element.findall("geometry/mesh")[0].get("filename", "")
    if file := find_mesh(location, folder):
        return file
    holder, _, name = location.rpartition("/")
    raise InputError(f"its mesh is not found in {quote(holder or '.')}", key=name[:80])
