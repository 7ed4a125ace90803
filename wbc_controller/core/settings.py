"""Declare a setting once: validation, ROS parameters and the reference page derive from that."""

import importlib
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator
from pydantic_core import PydanticUndefined

from wbc_controller.core.errors import MAX_FAULTS, InputError, quote, unknown_name

Vector3 = Annotated[list[float], Field(min_length=3, max_length=3)]

MAX_WEIGHT = 1e9
"""Far above any useful weight, so that only a slip of the hand is refused."""

MAX_MAGNITUDE = 1e12
"""Of any number. Products of a few such stay finite."""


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
        live: Whether it may change while the robot runs. Its owner then reads it from `settings`
            each cycle, or takes it up in `retune`. On a section, it covers all but text within.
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
        """Pydantic reports such a key with its value, so put the advice there."""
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


class TypedSettings(Settings):
    """Settings whose `type` picks a class from a `Catalog`."""

    type: str = setting("Which kind this is: a built-in name, or `module:Class` for your own.")


class Configurable:
    """A class that a scenario can name.

    Attributes:
        Settings: Declares what it takes.
        reads_wrenches: Whether it needs the measured contact wrenches. Over ROS, they reach
            the controller and servoing only if some task or condition does.
    """

    Settings: ClassVar[type[TypedSettings]]
    reads_wrenches: ClassVar[bool] = False


Member = TypeVar("Member", bound=Configurable)


class Catalog(Generic[Member]):
    """The implementations of one interface, by the names that scenarios use.

    Attributes:
        noun: What a member is called in messages.
        base: The interface.
        members: The built-in implementations.
        default: The one that is meant where no `type` is given, if there is such a one.
    """

    def __init__(
        self, noun: str, base: Any, members: Mapping[str, type[Member]], default: str = ""
    ) -> None:
        self.noun = noun
        self.base: type[Member] = base
        self.members = members
        self.default = default

    def find(self, name: object) -> type[Member]:
        """Return a built-in class, or import the user's own from `module:Class`."""
        if isinstance(name, str) and name in self.members:
            return self.members[name]
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.]*:\w+", name):
            raise unknown_name(self.noun, name, self.members, key="type")
        module_name, class_name = name.split(":")
        try:
            member = getattr(importlib.import_module(module_name), class_name)
        except (ImportError, AttributeError) as error:
            cause = f"cannot import {name!r} ({error}). Is its folder on PYTHONPATH?"
            if module_name == "__main__":
                cause = f"{class_name} is not in this process's script. Move it into a module."
            raise InputError(cause, key="type") from error
        if not (isinstance(member, type) and issubclass(member, self.base)):
            raise InputError(f"{name!r} is not a subclass of {self.base.__name__}", key="type")
        if missing := sorted(getattr(member, "__abstractmethods__", ())):
            raise InputError(f"{name!r} does not define {', '.join(missing)}", key="type")
        return member

    def parse(self, given: Any) -> TypedSettings:
        """Validate a mapping with the settings of its `type`. A bare name stands for `{type}`."""
        if isinstance(given, TypedSettings):
            return given
        if isinstance(given, str):
            given = {"type": given}
        if not isinstance(given, dict):
            raise InputError(f"expected a mapping with a `type`; got {quote(given)}")
        if self.default:
            given = {"type": self.default} | given
        if "type" not in given:
            raise InputError(f"is required. Allowed: {', '.join(self.members)}.", key="type")
        return self.find(given["type"]).Settings.model_validate(given)

    def create(self, settings: TypedSettings, *arguments: Any) -> Member:
        """Construct the member that `settings` names, as `Class(settings, *arguments)`."""
        constructor: Any = self.find(settings.type)
        member: Member = constructor(settings, *arguments)
        return member
