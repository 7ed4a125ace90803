"""Find the files that packages install, and read users' files within a size limit."""

import codecs
import os
import re
import site
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

from wbc_controller.core.errors import InputError, quote, warn_once

PACKAGE_NAME = "wbc_tcfm"
_PACKAGE_SCHEME = "package://"
_INSTALL_ROOT = Path(__file__).resolve().parents[2]


def find_package(name: str, near: Path | None = None) -> Path:
    """Return the folder of a package installed by ROS or pip, or else found above `near`."""
    if name == PACKAGE_NAME and (_INSTALL_ROOT / "package.xml").is_file():
        return _INSTALL_ROOT
    # pip and colcon both put `share` a few levels above the Python code.
    prefixes = [_INSTALL_ROOT, *_INSTALL_ROOT.parents[:3], *_listed_paths("AMENT_PREFIX_PATH")]
    prefixes += [Path(sys.prefix), Path(site.getuserbase())]
    prefixes.append(Path(sysconfig.get_path("purelib"), "cmeel.prefix"))  # Pinocchio's family.
    folders = [prefix / "share" for prefix in prefixes] + _listed_paths("ROS_PACKAGE_PATH")
    for folder in folders:
        if os.path.isdir(folder / name):
            return folder / name
    for folder in [] if near is None else list_ancestors(near):
        if _read_package_name(folder) == name:
            return folder
        if os.path.isdir(folder / name):
            return folder / name
    raise InputError(
        f"package {quote(name)} not found. Install it, source its workspace, "
        "or add the folder that holds it to ROS_PACKAGE_PATH."
    )


def list_ancestors(folder: Path) -> list[Path]:
    """Return a folder and its parents, nearest first."""
    absolute = Path(os.path.abspath(folder))
    return [absolute, *absolute.parents]


def resolve_location(location: str, folder: Path = Path()) -> Path:
    """Turn a `package://` or `file://` address, or a path relative to `folder`, into a path."""
    if location.startswith(_PACKAGE_SCHEME):
        package, _, inside = location.removeprefix(_PACKAGE_SCHEME).partition("/")
        return find_package(package, near=folder) / inside
    return folder / os.path.expanduser(location.removeprefix("file://"))


def anchor_location(location: str, folder: Path) -> str:
    """Return an absolute path, or the `package://` address itself if the package is installed."""
    if location.startswith(_PACKAGE_SCHEME):
        with suppress(InputError):
            find_package(location.removeprefix(_PACKAGE_SCHEME).partition("/")[0])
            return location
    return os.path.abspath(resolve_location(location, folder))


def read_text(path: Path, max_bytes: int) -> str:
    """Read a file saved as UTF-8 or, with a byte-order mark, as UTF-16 or UTF-32.

    Anything else is read as Windows-1252, with a warning. Line endings are normalised.
    """
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}") from error
    if len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding).rstrip("\0")  # Some tools write a C terminator.
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            continue
        if encoding == "cp1252":
            warn_once(__name__, f"{path} is not UTF-8, so it was read as Windows-1252")
        return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def _read_package_name(folder: Path) -> str | None:
    """Read `package.xml`, as a cloned folder's name often differs from the package's."""
    if not os.path.isfile(manifest := folder / "package.xml"):
        return None
    with suppress(InputError):
        if match := re.search(r"<name>([^<]*)</name>", read_text(manifest, 2**20)):
            return match[1].strip()
    return None


def _listed_paths(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
