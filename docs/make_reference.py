"""Write the scenario reference and the JSON Schema from the settings. Run `make reference`."""

import inspect
import json
import types
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from tcfm_learner.study import LearningScenario
from tcfm_learner.study.json_schema import CATALOGS, make_schema
from wbc_controller.core.settings import Settings

PAGE = Path(__file__).parent / "reference" / "scenario.md"
SCHEMA = Path(__file__).parents[1] / "config" / "scenario.schema.json"
INTRODUCTION = """# Scenario reference

<!-- Generated from the schema by `make reference`. Edit the declarations, not this page. -->

Every key that a scenario can hold. [Writing a scenario](../how-to/scenarios.md) shows how they fit
together. A file may also begin with [`extends`](../how-to/scenarios.md#variants).
The keys of a task, a contact or a controller are also its keyword arguments in Python.
`NAME` is a name of your choice. A pattern matches joint names with `*`, `?` and `[...]`.
A key marked *live*, and every number in it, can [change while the nodes run](../how-to/tuning.md).
"""

_FAMILY_OF = {catalog.base.Settings: title for title, catalog in CATALOGS.items()}
_PLAIN_TYPES = {float: "number", int: "integer", str: "text", bool: "true or false"}
_BOUNDS = {
    "ge": "≥",
    "gt": ">",
    "le": "≤",
    "lt": "<",
    "min_length": "length ≥",
    "max_length": "length ≤",
}


def render() -> str:
    """Return the page."""
    parts = [INTRODUCTION, *_render_section(LearningScenario, "")]
    for title, catalog in CATALOGS.items():
        common = catalog.base.Settings
        prefix, member_fields = f"{title.lower()}.", dict(common.model_fields)
        parts += [f"## {title}\n", _describe_class(common), _render_table(member_fields, prefix)]
        names_by_settings: dict[type[Settings], list[str]] = {}
        for name, member in catalog.members.items():
            names_by_settings.setdefault(member.Settings, []).append(f"`{name}`")
        for settings, names in names_by_settings.items():
            own = {
                key: field
                for key, field in settings.model_fields.items()
                if repr(field) != repr(common.model_fields.get(key))
            }
            parts += [f"### {title}: {', '.join(names)}\n", _describe_class(settings)]
            parts += [_render_table(own, prefix)] if own else []
            member_fields |= own
        parts += _render_inner_sections(member_fields, prefix)
    return "\n".join(parts)


def _render_section(settings: type[Settings], path: str) -> Iterator[str]:
    yield f"## `{path}`\n" if path else "## Top level\n"
    yield _describe_class(settings)
    prefix = f"{path}." if path else ""
    yield _render_table(settings.model_fields, prefix)
    yield from _render_inner_sections(settings.model_fields, prefix)


def _render_inner_sections(fields: dict[str, FieldInfo], prefix: str) -> Iterator[str]:
    for key, field in fields.items():
        inner, inner_path = _unwrap(field.annotation), prefix + key
        if typing.get_origin(inner) is types.UnionType:  # A section that may be left out.
            inner = typing.get_args(inner)[0]
        if typing.get_origin(inner) is dict:
            inner, inner_path = _unwrap(typing.get_args(inner)[1]), f"{inner_path}.NAME"
        if _is_section(inner):
            yield from _render_section(inner, inner_path)


def _render_table(fields: dict[str, FieldInfo], prefix: str) -> str:
    rows = ["| Key | Value | Unit | Default | Meaning |", "|---|---|---|---|---|"]
    for key, field in fields.items():
        value = ", ".join(
            [_describe_type(field.annotation, prefix + key), *_describe_bounds(field)]
        )
        unit, default = field.json_schema_extra["unit"], _describe_default(field)
        value += ", live" if field.json_schema_extra["live"] else ""
        rows.append(f"| `{key}` | {value} | {unit} | {default} | {field.description} |")
    return "\n".join(rows) + "\n"


def _describe_class(settings: type[Settings]) -> str:
    return f"{inspect.getdoc(settings)}\n"


def _describe_type(annotation: Any, path: str) -> str:
    annotation = _unwrap(annotation)
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is dict:
        return f"`NAME`: {_describe_type(arguments[1], f'{path}.NAME')}"
    if origin is list:
        return f"[{_describe_type(arguments[0], path)}, ...]"
    if origin is typing.Literal:
        return " or ".join(f"`{choice}`" for choice in arguments)
    if origin in (types.UnionType, typing.Union):
        choices = [choice for choice in arguments if choice is not types.NoneType]
        return " or ".join(_describe_type(choice, path) for choice in choices)
    if annotation in _FAMILY_OF:
        family = _FAMILY_OF[annotation].lower()
        return f"[{family}](#{family})"
    if _is_section(annotation):
        return f"[section](#{path.replace('.', '').lower()})"
    return _PLAIN_TYPES[annotation]


def _describe_bounds(field: FieldInfo) -> list[str]:
    bounds = {
        name: getattr(constraint, name)
        for constraint in field.metadata
        for name in _BOUNDS
        if hasattr(constraint, name)
    }
    if "max_length" in bounds and bounds["max_length"] == bounds.get("min_length"):
        return [f"length {bounds['max_length']}"]
    return [f"{_BOUNDS[name]} {bound}" for name, bound in bounds.items()]


def _describe_default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, Settings | dict | None):
        return ""
    return f"`{json.dumps(field.default)}`"


def _unwrap(annotation: Any) -> Any:
    is_annotated = typing.get_origin(annotation) is typing.Annotated
    return typing.get_args(annotation)[0] if is_annotated else annotation


def _is_section(annotation: Any) -> bool:
    is_settings = inspect.isclass(annotation) and issubclass(annotation, Settings)
    return is_settings and annotation not in _FAMILY_OF


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
    SCHEMA.write_text(json.dumps(make_schema(), indent=1) + "\n", encoding="utf-8")
