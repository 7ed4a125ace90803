"""Dotted paths, which address each value of a scenario.

`tasks.com.kp` names a key; `tasks.com.trajectory.goal.2` names an entry of a list.
"""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from wbc_controller.core import InputError, quote, unknown_name


def get_value(document: Any, path: str) -> Any:
    """Return the value at a path of nested dictionaries and lists."""
    while path:
        key, path = _split(document, path)
        if isinstance(document, dict) and key not in document:
            raise unknown_name("key", key, document)
        document = document[key]
    return document


def set_value(document: Any, path: str, value: Any) -> None:
    """Set the value at a path, making the dictionaries that lead to it."""
    key, rest = _split(document, path)
    if not rest:
        document[key] = copy.deepcopy(value)
        return
    if isinstance(document, dict) and document.get(key) is None:
        document[key] = {}
    set_value(document[key], rest, value)


def flatten(document: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return every value that is not a dictionary, by its path."""
    values = {}
    for key, value in document.items():
        if isinstance(value, dict):
            values.update(flatten(value, f"{prefix}{key}."))
        else:
            values[prefix + key] = value
    return values


def list_paths(value: Any, prefix: str = "") -> Iterator[str]:
    """Yield the path of every section, list and entry nested in a value."""
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield f"{prefix}{key}"
            yield from list_paths(entry, f"{prefix}{key}.")


def _split(container: Any, path: str) -> tuple[Any, str]:
    """Return the first key or index of a path, and the rest."""
    first, _, rest = path.partition(".")
    if isinstance(container, list):
        if not (first.isdecimal() and int(first) < len(container)):
            raise InputError(f"{first!r} is not an index of a list of {len(container)}, from 0")
        return int(first), rest
    if not isinstance(container, dict):
        raise InputError(f"there is no {first!r} inside the value {quote(container)}")
    if first not in container:
        for key in container:  # A joint's name may itself hold dots.
            if f"{path}.".startswith(f"{key}."):
                return key, path[len(key) + 1 :]
    return first, rest
