"""Find a robot's SRDF, and read which pairs of links it exempts from collision checking."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from wbc_controller.core import InputError, located
from wbc_controller.core.files import read_text, resolve_location
from wbc_controller.model.description import Description
from wbc_controller.model.urdf.macros import expand_xacro
from wbc_controller.model.urdf.xml_files import MAX_XML_BYTES, clean_xml, parse_xml

NO_SRDF = "none"
_FOLDERS = (".", "../srdf", "../config")
_PAIR_TAGS = ("disable_collisions", "enable_collisions")


class Srdf(NamedTuple):
    """The collision matrix of an SRDF.

    Attributes:
        path: The file.
        text: Its content, with any macros expanded.
        disabled: The pairs of links that are never checked.
        passive: The links that are checked only in the `enabled` pairs.
        enabled: Those pairs.
    """

    path: Path
    text: str
    disabled: set[frozenset[str]]
    passive: set[str]
    enabled: set[frozenset[str]]

    @property
    def links(self) -> set[str]:
        """All links that it names."""
        return self.passive.union(*self.disabled, *self.enabled)

    def exempts(self, link: str, other: str) -> bool:
        """Return whether a pair of links is not to be checked."""
        pair = frozenset((link, other))
        return pair in self.disabled or bool(pair & self.passive and pair not in self.enabled)


def read_srdf(location: str | None, description: Description) -> Srdf | None:
    """Read the SRDF at `robot.srdf` or, by default, any that lies by the robot's own file."""
    if location == NO_SRDF:
        return None
    with located("robot.srdf"):
        path = _find_beside(description) if location is None else resolve_location(location)
        if path is None:
            return None
        text, robot = _read(path)
        with located(source=path):
            disabled, enabled = ({*map(_read_pair, robot.iter(tag))} for tag in _PAIR_TAGS)
    passive = {entry.get("link", "").strip() for entry in robot.iter("disable_default_collisions")}
    return Srdf(path, text, disabled, passive, enabled)


def _find_beside(description: Description) -> Path | None:
    """Return the SRDF with the URDF's file name or, failing that, the only one for this robot."""
    urdf = description.path
    files = [file for folder in _FOLDERS for file in sorted((urdf.parent / folder).glob("*.srdf"))]
    for file in files:
        if file.stem == urdf.name.partition(".")[0]:
            return file
    same_robot = set()
    for file in files:
        with suppress(InputError):
            if _read(file)[1].get("name") == description.robot.get("name"):
                same_robot.add(file.resolve())
    return same_robot.pop() if len(same_robot) == 1 else None


def _read(path: Path) -> tuple[str, Element]:
    return _parse(path, read_text(path, MAX_XML_BYTES))


@lru_cache(maxsize=8)  # Each episode builds its robot several times.
def _parse(path: Path, text: str) -> tuple[str, Element]:
    with located(source=path):
        if "<xacro:" in clean_xml(text):
            text = expand_xacro(path, text, {})[0]
        if (robot := parse_xml(text)).tag != "robot":
            raise InputError(f"the root element is <{robot.tag}>; an SRDF has <robot>")
    return text, robot


def _read_pair(entry: Element) -> frozenset[str]:
    names = [entry.get(key, "").strip() for key in ("link1", "link2")]
    if not all(names):
        raise InputError(f"a <{entry.tag}> needs link1 and link2; got {entry.attrib}")
    return frozenset(names)
