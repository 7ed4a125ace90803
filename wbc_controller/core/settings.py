"""Declare a setting once: validation, ROS parameters and the reference page derive from that."""

import re
from collections.abc import Mapping
from types import NoneType
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator
from pydantic_core import CoreSchema, PydanticUndefined, core_schema

from wbc_controller.core.errors import MAX_FAULTS, InputError, unknown_name
from wbc_controller.core.validation import UNION_TAGS, to_plain, validate

Vector3 = Annotated[list[float], Field(min_length=3, max_length=3)]

MAX_WEIGHT = 1e9
"""Far above any useful weight, so that it only catches typing mistakes."""

MAX_MAGNITUDE = 1e12
"""Limit on the magnitude of any setting, so that products of a few settings stay finite."""


def _check_magnitude(value: Any) -> None:
    if isinstance(value, float) and abs(value) > MAX_MAGNITUDE:
        raise InputError(f"should be between ±{MAX_MAGNITUDE:g}; got {value:g}")
    if isinstance(value, list | dict):
        for entry in value.values() if isinstance(value, dict) else value:
            _check_magnitude(entry)


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise InputError("a name is a letter or _, followed by letters, digits and _")
    return name


def _check_direction(vector: list[float]) -> list[float]:
    if max(abs(component) for component in vector) < 1e-9:
        raise InputError(f"a direction cannot be zero; got {vector}")
    return vector


Name = Annotated[str, AfterValidator(_check_name)]
"""A name that the user chooses. It becomes part of dotted paths and of ROS parameter names."""

Direction = Annotated[Vector3, AfterValidator(_check_direction)]


class _OneOrEach:
    """Applies a field's bounds to a number, or to each number of a list."""

    @staticmethod
    def __get_pydantic_core_schema__(annotation: Any, make_schema: Any) -> CoreSchema:
        number, (one, each) = make_schema(float), UNION_TAGS
        choices = {one: number, each: core_schema.list_schema(number, min_length=1)}
        union = core_schema.tagged_union_schema(
            choices, lambda given: each if isinstance(given, list) else one
        )
        return core_schema.nullable_schema(union) if NoneType in get_args(annotation) else union


PerAxis = Annotated[float | list[float], _OneOrEach]
"""One number for all axes of a task, or a list with a number for each."""

OptionalPerAxis = Annotated[float | list[float] | None, _OneOrEach]


def setting(
    text: str,
    default: Any = PydanticUndefined,
    *,
    unit: str = "",
    live: bool = False,
    **limits: Any,
) -> Any:
    """Declare a field of `Settings`.

    Args:
        text: Help for the user.
        default: Value when the scenario gives none. Without one, the setting is required.
        unit: Physical unit, if any.
        live: Whether it may change at run time. Its owner must then read it from `settings` each
            cycle, or in `retune`. On a section, this applies to every value except strings.
        limits: Pydantic's bounds, such as `ge=0` or `min_length=1`.
    """
    return Field(
        default, description=text, json_schema_extra={"unit": unit, "live": live}, **limits
    )


class Settings(BaseModel):
    """A section of a scenario: immutable, finite, and closed to unknown keys."""

    model_config = ConfigDict(
        strict=True,
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _advise_on_unknown_keys(cls, given: Any) -> Any:
        """Replace an unknown key's value by a "did you mean" error for `validate` to report."""
        known = cls.model_fields
        if not isinstance(given, dict) or given.keys() <= known.keys():
            return given
        unknown = [key for key in given if key not in known][:MAX_FAULTS]
        kept = {key: value for key, value in given.items() if key in known}
        return kept | {key: unknown_name("key", key, known) for key in unknown}

    @field_validator("*")
    @classmethod
    def _refuse_huge_numbers(cls, value: Any) -> Any:
        _check_magnitude(value)
        return value

    @classmethod
    def parse(cls, keys: Mapping[str, Any]) -> Self:
        """Validate keys from Python, which may be arrays or tuples, or raise `InputError`."""
        return validate(cls, to_plain(keys))

    def list_per_axis_keys(self) -> list[str]:
        """Return the names of the fields of type `PerAxis`."""
        fields = type(self).model_fields.items()
        return [key for key, f in fields if _OneOrEach in f.metadata]


class TypedSettings(Settings):
    """Settings whose `type` picks a class from a `Catalog`."""

    type: str = setting("A built-in name, or `module:Class` for your own class.")
