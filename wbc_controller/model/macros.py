"""Expand a xacro file, with or without ROS."""

import re
from collections.abc import Mapping
from pathlib import Path
from unittest.mock import patch

import xacro
import xacro.substitution_args

from wbc_controller.errors import InputError, unknown_name
from wbc_controller.files import find_package


class _WatchedArguments(dict[str, str]):
    """Notes the arguments that a file declares or reads, as xacro ignores a misspelt one."""

    def __init__(self) -> None:
        super().__init__()
        self.asked_for: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked_for.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked_for.add(name)
        return super().__getitem__(name)


def expand_xacro(path: Path, text: str, arguments: Mapping[str, object]) -> str:
    """Return the URDF that `text`, the content of the file at `path`, stands for."""
    mappings = _WatchedArguments()
    for name, value in arguments.items():
        mappings[name] = str(value).lower() if isinstance(value, bool) else str(value)
    # xacro resolves $(find ...) through ROS alone, and offers no hook to do otherwise.
    finder = patch.object(xacro.substitution_args, "_eval_find", lambda n: str(find_package(n)))
    try:
        with finder:
            xacro.init_stacks(str(path))
            document = xacro.parse(re.sub(r"^\s*<\?xml.*?\?>", "", text))
            xacro.process_doc(document, mappings=mappings)
    except Exception as error:  # Macros evaluate Python, which can raise anything.
        raise InputError(f"xacro failed: {error}") from error
    for name in arguments:
        if name not in mappings.asked_for:
            raise unknown_name("xacro argument", name, sorted(mappings.asked_for))
    return str(document.toxml())
