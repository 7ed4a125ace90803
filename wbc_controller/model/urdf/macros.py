"""Expand a xacro file, with or without ROS. Macros are programs, so a child process runs them."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from wbc_controller.core import InputError, quote
from wbc_controller.core.files import find_package
from wbc_controller.model.urdf.xml_files import MAX_XML_BYTES, clean_xml

MAX_SECONDS = 5
"""Limit on CPU time. The wall-clock limit is ten times as long, to allow for a busy machine."""

MAX_MEMORY_BYTES = 2**30
XACRO_ARGUMENTS = "robot.xacro_arguments"
"""The scenario key of the xacro arguments."""

_MAX_PACKAGES = 32
_MAX_CANDIDATES = 8
_SCRIPT = Path(__file__).with_name("xacro_internals.py")


class _Expansion(NamedTuple):
    """A cached request, its URDF, the arguments that it read, and its includes' mtimes."""

    request: str
    urdf: str
    arguments: list[str]
    stamps: dict[str, int | None]


_latest = _Expansion("", "", [], {})  # Each episode loads its robot several times.


def expand_xacro(path: Path, text: str, arguments: Mapping[str, object]) -> tuple[str, list[str]]:
    """Expand `text`, the file at `path`. Return the URDF and the names of its arguments."""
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
        stamps = _stamp(answer["files"])
        _latest = _Expansion(json.dumps(request), answer["urdf"], answer["asked_for"], stamps)
    return _latest.urdf, _latest.arguments


def _run_until_packages_are_known(request: dict[str, Any], folder: Path) -> dict[str, Any]:
    packages: dict[str, str] = {}
    while len(packages) <= _MAX_PACKAGES:
        answer = _run(request | {"packages": packages})
        if "error" in answer:
            raise _explain_failure(request | {"packages": packages}, answer)
        if "urdf" in answer:
            return answer
        name = answer["unknown_package"]
        packages[name] = os.path.abspath(find_package(name, near=folder))
    raise InputError(f"uses more than the limit of {_MAX_PACKAGES} packages")


def _explain_failure(request: dict[str, Any], answer: dict[str, Any]) -> InputError:
    cause = f"xacro failed{answer.get('place', '')}: {answer['error'].rstrip('.')}."
    causes = _find_causing_arguments(request, answer)
    for name, value in causes.items():
        origin = "was given as" if name in request["arguments"] else "has its default,"
        cause += f" That depends on the argument {quote(name)}, which {origin} {quote(value)}."
    if causes or "substitution argument" in cause:
        cause += f" Give it with --arg, or in {XACRO_ARGUMENTS}."
    return InputError(cause)


def _find_causing_arguments(request: dict[str, Any], answer: dict[str, Any]) -> dict[str, str]:
    """Return the arguments whose value affects the error. Only empty or quoted ones are tried."""
    error, causes = answer["error"], {}
    candidates = [
        (name, value)
        for name, value in answer.get("values", {}).items()
        if not value or re.search(rf"(?<![^\W_]){re.escape(value)}(?![^\W_])", error)
    ]
    for name, value in candidates[-_MAX_CANDIDATES:]:
        arguments = request["arguments"] | {name: f"{value}1"}  # Keeps a number numeric.
        if _run(request | {"arguments": arguments}).get("error") != error:
            causes[name] = value
    return causes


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
