"""Expand a xacro file, with or without ROS. Macros are programs, so a child process runs them."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from wbc_controller.errors import InputError, unknown_name
from wbc_controller.files import find_package
from wbc_controller.model.urdf.xml_files import MAX_XML_BYTES, clean_xml

MAX_SECONDS = 5
"""Of processor time. A busy machine may take ten times as long."""

MAX_MEMORY_BYTES = 2**30
_MAX_PACKAGES = 32
_SCRIPT = Path(__file__).with_name("macro_process.py")


class _Expansion(NamedTuple):
    """A request, its result, and when each file that it included had last changed."""

    request: str
    urdf: str
    stamps: dict[str, int | None]


_latest = _Expansion("", "", {})  # Each episode loads its robot several times.


def expand_xacro(path: Path, text: str, arguments: Mapping[str, object]) -> str:
    """Return the URDF that `text`, the content of the file at `path`, stands for."""
    global _latest
    request = {
        "path": os.path.abspath(path),
        "text": clean_xml(text),
        "arguments": {
            name: str(value).lower() if isinstance(value, bool) else str(value)
            for name, value in arguments.items()
        },
        "max_seconds": MAX_SECONDS,
        "max_bytes": MAX_MEMORY_BYTES,
        "max_length": MAX_XML_BYTES,
    }
    if _latest.request != json.dumps(request) or _latest.stamps != _stamp(_latest.stamps):
        answer = _run_until_packages_are_known(request, path.parent)
        for name in arguments:
            if name not in answer["asked_for"]:
                raise unknown_name("xacro argument", name, answer["asked_for"])
        _latest = _Expansion(json.dumps(request), answer["urdf"], _stamp(answer["files"]))
    return _latest.urdf


def _run_until_packages_are_known(request: dict[str, Any], folder: Path) -> dict[str, Any]:
    packages: dict[str, str] = {}
    while len(packages) <= _MAX_PACKAGES:
        answer = _run(request | {"packages": packages})
        if "error" in answer:
            lacks_value = "substitution argument" in answer["error"]
            advice = ". Give it with --arg, or in robot.xacro_arguments." if lacks_value else ""
            raise InputError(f"xacro failed: {answer['error']}{advice}")
        if "urdf" in answer:
            return answer
        name = answer["unknown_package"]
        packages[name] = os.path.abspath(find_package(name, near=folder))
    raise InputError(f"uses more than the limit of {_MAX_PACKAGES} packages")


def _run(request: dict[str, Any]) -> dict[str, Any]:
    try:
        done = subprocess.run(
            [sys.executable, "-P", _SCRIPT],  # -P: our own modules must not shadow any.
            input=json.dumps(request).encode(),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            timeout=10 * MAX_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError as error:
        limits = f"{MAX_SECONDS} s and {MAX_MEMORY_BYTES // 2**30} GiB"
        raise InputError(f"xacro did not finish within the limits of {limits}") from error
    answer: dict[str, Any] = json.loads(done.stdout)
    return answer


def _stamp(files: Iterable[str]) -> dict[str, int | None]:
    return {file: os.stat(file).st_mtime_ns if os.path.exists(file) else None for file in files}
