"""Versions of the libraries that affect an episode's result."""

from contextlib import suppress
from functools import cache
from importlib import metadata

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
