"""Read YAML safely, within limits, and with the numbers and booleans of YAML 1.2."""

import re
from pathlib import Path
from typing import Any

import yaml

from wbc_controller.core import InputError, located, quote
from wbc_controller.core.files import read_text

MAX_YAML_BYTES = 2**20
MAX_DEPTH = 32
MAX_VALUES = 100_000
"""Counted with aliases expanded."""

_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|\.inf|\.Inf|\.INF)|\.nan|\.NaN",
    "merge": "<<",
}


class _Loader(yaml.SafeLoader):
    """PyYAML follows YAML 1.1, where `1e-3` is text, `010` is 8 and `on` is a boolean."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012 (PyYAML's own attribute)


for _kind, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor(_TAG + "int", lambda loader, node: int(node.value))


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a file that holds one mapping."""
    text = read_text(path, MAX_YAML_BYTES)
    with located(source=path):
        document = parse_yaml(text)
        if not isinstance(document, dict):
            content = "an empty file" if document is None else quote(document)
            raise InputError(f"expected `key: value` lines; got {content}")
    return document


def parse_yaml(text: str) -> Any:
    """Parse one YAML document. Aliases are expanded to independent copies."""
    try:
        _check_limits(text)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        _refuse_duplicate_keys(root)
        return _copy_tree(loader.construct_document(root))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        if "'\\t'" in cause:
            cause += ". Indent with spaces, not tabs."
        elif "\N{NO-BREAK SPACE}" in text:
            cause += ". The file holds no-break spaces, as text from a web page may; retype them."
        elif "alias" in cause:
            cause += '. Put a pattern that begins with * in quotes, as in "*_knee".'
        raise InputError(f"not valid YAML: {cause}", line=line) from error
    except yaml.reader.ReaderError as error:
        cause = f"not valid YAML: it holds the control character {error.character:#x}"
        raise InputError(cause, line=text.count("\n", 0, error.position) + 1) from error
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, TypeError) as error:
        # Constructors raise the plain ones when a tag does not fit its value, as in `!!int x`.
        raise InputError(f"not valid YAML: {error}") from error


def find_lines(path: Path) -> dict[str, int]:
    """Return the line, from 1, of each dotted path in a valid YAML file."""
    loader, lines = _Loader(read_text(path, MAX_YAML_BYTES)), {}
    unvisited: list[tuple[str, Any]] = [("", loader.get_single_node())]
    while unvisited:
        prefix, node = unvisited.pop()
        children = {}
        if isinstance(node, yaml.MappingNode):
            loader.flatten_mapping(node)
            children = {key.value: (key, value) for key, value in node.value}
        elif isinstance(node, yaml.SequenceNode):
            children = {index: (item, item) for index, item in enumerate(node.value)}
        for name, (start, value) in children.items():
            lines[f"{prefix}{name}"] = start.start_mark.line + 1
            unvisited.append((f"{prefix}{name}.", value))
    return lines


def _check_limits(text: str) -> None:
    """Check depth and size on the parser's events, before any object is constructed."""
    open_collections: list[tuple[str | None, int]] = []
    anchored_sizes: dict[str | None, int] = {}
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in open_collections):
                raise InputError(f"the alias *{event.anchor} is inside what it refers to")
            count += anchored_sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, count))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, count_before = open_collections.pop()
            anchored_sizes[anchor] = count - count_before
        elif isinstance(event, yaml.ScalarEvent):
            count += 1
        _check_depth(len(open_collections))
        if count > MAX_VALUES:
            raise InputError(f"holds more than the limit of {MAX_VALUES} values")


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"is nested deeper than the limit of {MAX_DEPTH} levels")


def _refuse_duplicate_keys(node: yaml.Node, depth: int = 0) -> None:
    _check_depth(depth)  # Aliases can nest deeper than the text does.
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _refuse_duplicate_keys(item, depth + 1)
    elif isinstance(node, yaml.MappingNode):
        lines: dict[str, int] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError("a key must be plain text", line=line)
            with located(key.value):
                if key.value in lines:
                    cause = f"is given twice, on lines {lines[key.value]} and {line}"
                    raise InputError(cause, line=line)
                lines[key.value] = line
                _refuse_duplicate_keys(value, depth + 1)


def _copy_tree(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _copy_tree(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_copy_tree(item) for item in value]
    return value
