"""The shapes and materials of a URDF's links."""

from contextlib import suppress
from typing import get_args
from xml.etree.ElementTree import Element

from wbc_controller.core import InputError, unknown_name
from wbc_controller.model.description import Geometry, Purpose
from wbc_controller.model.urdf.attributes import REQUIRED, read_numbers, read_placement

SIZES = {
    "box": {"size": f"{REQUIRED} {REQUIRED} {REQUIRED}"},
    "sphere": {"radius": REQUIRED},
    "cylinder": {"radius": REQUIRED, "length": REQUIRED},
    "capsule": {"radius": REQUIRED, "length": REQUIRED},
    "mesh": {"scale": "1 1 1"},
}
"""For each form, the attributes that size it, with their defaults."""


def read_geometries(
    link: Element, palette: dict[str | None, Element]
) -> dict[Purpose, list[Geometry | InputError]]:
    """Return a link's shapes, as in `Link.geometries`."""

    def read(element: Element) -> Geometry | InputError:
        try:
            (form, sizes), placement = read_form(element), read_placement(element)
        except InputError as error:
            return error
        location = element.findall(f"geometry/{form}")[0].get("filename", "")
        colour = read_rgba(element, palette)[:3] or None
        return Geometry(link.get("name", ""), placement, form, sizes, colour, location)

    return {purpose: [*map(read, link.findall(purpose))] for purpose in get_args(Purpose)}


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
    """Return the materials with a colour or a texture, by name. A colour takes precedence."""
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
