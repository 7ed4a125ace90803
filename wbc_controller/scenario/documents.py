"""Scenario files and their inheritance by `extends`: finding, reading and merging them."""

import os
import re
from functools import reduce
from pathlib import Path
from typing import Any

from wbc_controller.core import InputError, located, quote, unknown_name
from wbc_controller.core.files import PACKAGE_NAME, anchor_location, find_package
from wbc_controller.model.collisions.srdf import NO_SRDF
from wbc_controller.scenario.origin import STUDY_FILE, Origin, read_stored_scenario
from wbc_controller.scenario.paths import flatten, set_value
from wbc_controller.scenario.yaml_files import find_lines, read_yaml

MAX_ANCESTORS = 16


def list_scenarios() -> dict[str, Path]:
    """Return the shipped scenarios' files, by name."""
    folder = find_package(PACKAGE_NAME) / "config" / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def list_format_1_scenarios() -> dict[str, Path]:
    """Return, by name, the shipped scenarios that had to change for format 2, as they were."""
    folder = find_package(PACKAGE_NAME) / "config" / "scenarios" / "format_1"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_scenario(source: str | Path) -> Path:
    """Return the file that a path, a shipped scenario's name or a study's folder stands for."""
    if os.path.isfile(source):
        return Path(source)
    shipped = list_scenarios()
    if str(source) not in shipped:
        if os.path.isfile(stored := Path(source, STUDY_FILE)):
            return stored
        error = unknown_name("scenario", str(source), shipped)
        error.cause += " There is no file at that path either."
        raise error
    return shipped[str(source)]


def read_document(path: Path) -> dict[str, Any]:
    """Read a file merged over those that it `extends`. Paths are relative to their own file."""
    return reduce(merge_keys, reversed(read_chain(path).values()))


def find_origin(path: Path) -> Origin:
    """Return which keys the user's own files set, among a file and those that it `extends`."""
    shipped = [*list_scenarios().items(), *list_format_1_scenarios().items()]
    names = {file.resolve(): name for name, file in shipped}
    chain = read_chain(path)
    own = [document for file, document in chain.items() if file.resolve() not in names]
    written = frozenset(key for document in own for key in flatten(document))
    return Origin(path, written, names.get(path.resolve(), ""), len(own) < len(chain))


def names_file(key: str) -> bool:
    """Return whether the value at a dotted path is the location of a file."""
    return bool(re.fullmatch(r"robot\.(urdf|srdf)|taught\.\w+\.model", key))


def anchor_files(document: dict[str, Any], folder: Path) -> dict[str, str]:
    """Return a document's file locations by dotted path, resolved relative to `folder`."""
    locations = {}
    for key, value in flatten(document).items():
        if names_file(key) and isinstance(value, str) and (key, value) != ("robot.srdf", NO_SRDF):
            with located(key):
                locations[key] = anchor_location(value, folder)
    return locations


def read_chain(path: Path) -> dict[Path, dict[str, Any]]:
    """Return the content of a file, then that of its parent, and so on."""
    chain: dict[Path, dict[str, Any]] = {}
    while True:
        read = read_stored_scenario if path.name == STUDY_FILE else read_yaml
        chain[path] = document = read(path)
        parent = document.pop("extends", None)
        try:
            for key, location in anchor_files(document, path.parent).items():
                set_value(document, key, location)
            if parent is None:
                return chain
            with located("extends"):
                path = _find_parent(parent, chain)
        except InputError as error:
            error.source, error.line = str(path), find_lines(path).get(error.key, 0)
            raise


def _find_parent(given: object, chain: dict[Path, dict[str, Any]]) -> Path:
    """A file that says `version: 1` extends a shipped scenario as that was in format 1."""
    children = list(chain)
    if not isinstance(given, str):
        raise InputError(f"should be a path or a scenario's name; got {quote(given)}")
    beside = children[-1].parent / os.path.expanduser(given.replace("\0", ""))
    parent = find_scenario(beside if os.path.isfile(beside) else given)
    version = next((keys["version"] for keys in chain.values() if "version" in keys), None)
    if version == 1 and parent == list_scenarios().get(given):
        parent = list_format_1_scenarios().get(given, parent)
    if any(parent.samefile(child) for child in children):
        raise InputError(f"goes round in a circle, back to {parent}")
    if len(children) > MAX_ANCESTORS:
        raise InputError(f"goes through more than the limit of {MAX_ANCESTORS} files")
    return parent


def merge_keys(inherited: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Merge a document over the one that it extends. A null removes an inherited key."""
    merged = inherited | {key: _merge(inherited.get(key), value) for key, value in given.items()}
    removed = {key for key, value in given.items() if value is None and key in inherited}
    return {key: value for key, value in merged.items() if key not in removed}


def _merge(inherited: Any, given: Any) -> Any:
    """Mappings merge, unless the new one is empty or of another `type`. All else is replaced."""
    if not (isinstance(inherited, dict) and isinstance(given, dict)):
        return given
    if not given or given.get("type", inherited.get("type")) != inherited.get("type"):
        return given
    return merge_keys(inherited, given)
