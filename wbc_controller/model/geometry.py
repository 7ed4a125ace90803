"""List the visual and collision geometry of a robot's links, and locate their mesh files."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from wbc_controller.core import InputError, quote
from wbc_controller.core.files import list_ancestors, resolve_location
from wbc_controller.model.description import Description, Geometry, Purpose
from wbc_controller.model.findings import Findings

MAX_MESH_BYTES = 128 * 2**20
_LEVELS_SEARCHED = 4
_MAX_PATH_PARTS = 16


def list_geometries(
    description: Description,
    purpose: Purpose,
    findings: Findings | None = None,
    links: Sequence[str] | None = None,
) -> list[Geometry]:
    """Return the usable shapes of `links` (default: all). Others are warnings in `findings`."""
    geometries = []
    for name, link in description.links.items():
        for entry in link.geometries[purpose] if links is None or name in links else ():
            found = _find_file(entry, description.path.parent)
            if isinstance(found, Geometry):
                geometries.append(found)
            elif findings is not None:
                warn_of_geometry(findings, name, found)
    return geometries


def warn_of_geometry(findings: Findings, link: str, error: InputError) -> None:
    """Record that a link's geometry is unusable. The error's key is the file's name, if any."""
    subject = f"{link} ({error.key})" if error.key else link
    findings.warn(subject, f"cannot be drawn or measured, as {error.cause}")


def check_mesh_size(path: Path) -> int:
    """Return the size of a mesh's file in bytes, or raise if it is too large to read."""
    if (size := path.stat().st_size) > MAX_MESH_BYTES:
        cause = f"its mesh is over the limit of {MAX_MESH_BYTES // 2**20} MiB"
        raise InputError(cause, key=path.name)
    return size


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


def _find_file(entry: Geometry | InputError, folder: Path) -> Geometry | InputError:
    if isinstance(entry, InputError) or entry.form != "mesh":
        return entry
    if file := find_mesh(entry.location, folder):
        return entry._replace(file=file)
    holder, _, name = entry.location.rpartition("/")
    return InputError(f"its mesh is not found in {quote(holder or '.')}", key=name[:80])
