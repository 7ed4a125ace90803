"""What an episode depends on besides its scenario: the robot's file, and the libraries."""

import hashlib
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from xml.etree import ElementTree

from wbc_controller.files import resolve_location
from wbc_controller.model import RobotSettings
from wbc_controller.model.urdf import read_urdf

EPISODE_LIBRARIES = (
    *("wbc_tcfm", "numpy", "scipy", "numba", "pin", "mujoco"),
    *("daqp", "osqp", "toppra"),
)


@cache
def find_versions(libraries: tuple[str, ...]) -> dict[str, str]:
    """Return the versions that are installed, by name."""
    versions = {}
    for library in libraries:
        with suppress(metadata.PackageNotFoundError):  # ROS installs some without metadata.
            versions[library] = metadata.version(library)
    return versions


def compute_robot_digest(robot: RobotSettings) -> str:
    """Return the SHA-256 of the robot's expanded URDF."""
    return _digest(read_urdf(resolve_location(robot.urdf), robot.xacro_arguments))


@lru_cache(maxsize=1)
def _digest(description: ElementTree.Element) -> str:
    return hashlib.sha256(ElementTree.tostring(description)).hexdigest()
