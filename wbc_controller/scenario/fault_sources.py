"""Trace a fault in a scenario to the file and line, or the option, that it came from."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from wbc_controller.core import InputError
from wbc_controller.scenario.documents import merge_keys, read_chain
from wbc_controller.scenario.origin import STUDY_FILE
from wbc_controller.scenario.overrides import Source, find_source
from wbc_controller.scenario.paths import list_paths
from wbc_controller.scenario.yaml_files import find_lines


@contextmanager
def written_in(path: Path, overrides: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Add to an `InputError` raised in the block the file and line, or the option, at fault."""
    try:
        yield
    except InputError as error:
        if not error.source:
            error.blame(_History(path, overrides or {}).trace)
        raise


class _History:
    """Records the file and line that last set or removed each dotted path."""

    def __init__(self, path: Path, overrides: Mapping[str, Any]) -> None:
        self._path, self._overrides = path, overrides
        self._places: dict[str, Source] = {}
        merged: dict[str, Any] = {}
        with suppress(InputError):  # The files may have changed since they were read.
            for file, document in reversed(read_chain(path).items()):
                inherited, merged = merged, merge_keys(merged, document)
                is_yaml = file.name != STUDY_FILE
                lines = find_lines(file) if is_yaml else dict.fromkeys(list_paths(document), 0)
                for key in ({*list_paths(inherited)} - {*list_paths(merged)}) | lines.keys():
                    line = next((lines[part] for part in _list_sections(key) if part in lines), 0)
                    self._places[key] = Source(str(file), line)
        self._present = {*list_paths(merged)}

    def trace(self, fault: InputError) -> Source:
        """Return a fault's source. If the fault refers to a removed entry, its cause says so."""
        for entry in self._list_missing_entries(fault):
            if entry not in self._present or self._find_override(entry):
                fault.cause += f" This takes {entry} away, but that key still refers to it."
                return self._find_place(entry)
        return self._find_place(fault.key)

    def _list_missing_entries(self, fault: InputError) -> list[str]:
        """Return the entries that a file once had, such as `tasks.hand` for an unknown task."""
        unknown = re.match(r"unknown (\w+) '(\w+)'", fault.cause)
        if not unknown:
            return []
        noun, name = unknown.groups()
        return [
            entry
            for entry in self._places
            if f".{entry}".endswith(f".{noun}s.{name}")
            or (entry.endswith(f".{name}") and f".{entry}." in f"{fault.key}.")  # A learned path.
        ]

    def _find_override(self, key: str) -> Source | None:
        covering = [changed for changed in self._overrides if f"{key}.".startswith(f"{changed}.")]
        return find_source(self._overrides, covering[-1], self._path) if covering else None

    def _find_place(self, key: str) -> Source:
        """Return where a key was set or, if it never was, where its section was."""
        if source := self._find_override(key):
            return source
        for section in _list_sections(key):
            inside = [changed for changed in self._overrides if changed.startswith(f"{section}.")]
            source = find_source(self._overrides, inside[-1], self._path) if inside else None
            place = self._places.get(section)
            if place and source and section == key:  # The fault may lie with either.
                by = "" if source.name.startswith(str(self._path)) else f" by {source.name}"
                return Source(f"{place.name}, as overridden{by}")
            if place:
                return place
            if source and (section == key or "." in section):  # An entry that no file has.
                return source
        return Source(str(self._path))


def _list_sections(key: str) -> list[str]:
    """Return a dotted path and its ancestors, longest first."""
    parts = key.split(".") if key else []
    return [".".join(parts[:count]) for count in range(len(parts), 0, -1)]
