"""Write a URDF for other programs, in the form that urdfdom 4, ROS 2 Jazzy's parser, accepts.

urdfdom is stricter than this package. It rejects a whole robot for one faulty joint or a repeated
material, and at a faulty `<visual>` it drops the rest of that link's geometry.
"""

import copy
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin

from wbc_controller.core import InputError
from wbc_controller.model.description import Description
from wbc_controller.model.geometry import find_mesh
from wbc_controller.model.urdf.attributes import REQUIRED, read_numbers, read_origin, write_numbers
from wbc_controller.model.urdf.geometry import make_palette, read_form, read_rgba

_OPTIONAL_TAGS = {
    "mimic": ("joint", ["multiplier", "offset"]),
    "safety_controller": (
        "k_velocity",
        ["k_velocity", "k_position", "soft_lower_limit", "soft_upper_limit"],
    ),
    "calibration": ("", ["rising", "falling"]),
}
"""A moving joint's optional tags, each with its required attribute and its numeric ones."""


def write_urdf(description: Description) -> str:
    """Return the repaired robot, with its vendors' tags.

    Each mesh that is found is given as a file, since rviz2 finds no package that pip installed.
    """
    robot = copy.deepcopy(description.robot)
    robot.attrib.pop("version", None)  # Without one it is 1.0, the only one that urdfdom 4 reads.
    robot.set("name", robot.get("name", "").strip() or "robot")
    for joint in robot.findall("joint"):
        _tidy_joint(joint)
    _tidy_materials(robot)
    for link in robot.findall("link"):
        for element in link.findall("visual") + link.findall("collision"):
            link.remove(element)
            with suppress(InputError):  # `tcfm check` warns of it.
                link.extend(list(_rewrite_geometry(element, description.path.parent)))
    return tostring(robot, encoding="unicode")


def _tidy_joint(joint: Element) -> None:
    if joint.get("type") == "fixed":
        unused = {"axis", "limit", "dynamics", *_OPTIONAL_TAGS}
        joint[:] = [child for child in joint if child.tag not in unused]
    for tag, (required, numbers) in _OPTIONAL_TAGS.items():
        if (old := joint.find(tag)) is None:
            continue
        given = {key: text for key, text in old.items() if text.strip()}
        new = None
        # Drop the tag rather than default its gain:
        # with a `k_velocity` of 0, ros2_control would allow no torque.
        if not required or required in given:
            with suppress(InputError):
                keys = given.keys() & numbers
                values = {key: str(read_numbers(joint, tag, key, REQUIRED)[0]) for key in keys}
                new = Element(tag, given | values)
        joint[:] = [child for child in joint if child.tag != tag] + ([] if new is None else [new])


def _tidy_materials(robot: Element) -> None:
    """Define each material inline, under a name that is unique to its colour and texture."""
    palette = make_palette(robot)
    names: dict[tuple[str, str], str] = {}
    for visual in robot.findall("link/visual"):
        rgba = read_rgba(visual, palette)
        own = visual.findall("material")
        sources = own + [palette[m.get("name")] for m in own if m.get("name") in palette]
        textures = [t for source in sources for t in source.findall("texture[@filename]")][:1]
        visual[:] = [child for child in visual if child.tag != "material"]
        if rgba or textures:
            look = str(rgba), "".join(texture.attrib["filename"] for texture in textures)
            name = names.setdefault(look, f"material_{len(names)}")
            material = SubElement(visual, "material", name=name)
            material.extend(textures)
            if rgba:
                write_numbers(material, "color", rgba=rgba)
    robot[:] = [child for child in robot if child.tag != "material"]


def _rewrite_geometry(element: Element, folder: Path) -> Iterator[Element]:
    """Yield a new `<visual>` or `<collision>`. A capsule becomes a cylinder and two spheres."""
    (form, sizes), (position, rpy) = read_form(element), read_origin(element)
    parts = [(form, sizes, np.array(position))]
    if form == "capsule":
        to_end = pin.rpy.rpyToMatrix(*rpy)[:, 2] * sizes["length"][0] / 2
        ball = {"radius": sizes["radius"]}
        parts = [("cylinder", sizes, np.array(position))]
        parts += [("sphere", ball, position + sign * to_end) for sign in (1, -1)]
    for form, sizes, centre in parts:
        new = Element(element.tag, element.attrib)
        write_numbers(new, "origin", xyz=centre, rpy=rpy)
        write_numbers(geometry := SubElement(new, "geometry"), form, **sizes)
        if form == "mesh":
            location = element.findall("geometry/mesh")[0].get("filename", "")
            if not location.strip():
                return
            file = find_mesh(location, folder)
            geometry[0].set("filename", file.resolve().as_uri() if file else location)
        new.extend(child for child in element if child.tag not in ("origin", "geometry"))
        yield new
