"""Registries of the classes that a scenario selects by `type`."""

import importlib
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from wbc_controller.core.errors import InputError, located, quote, unknown_name
from wbc_controller.core.settings import TypedSettings
from wbc_controller.core.validation import to_plain, validate


class Configurable:
    """A class whose settings are a nested `Settings` class, or the annotation of `settings`.

    Attributes:
        Settings: The schema of its scenario keys, which are also its constructor's keywords.
        type_name: Its `type` in a scenario: a built-in name, or `module:Class`.
        reads_wrenches: Whether it needs the measured contact wrenches. Over ROS, they reach
            the controller and servoing only if some task or condition does.
    """

    Settings: ClassVar[type[TypedSettings]]
    type_name: ClassVar[str]
    reads_wrenches: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls.type_name = f"{cls.__module__}:{cls.__name__}"
        annotated = cls.__annotations__.get("settings")
        if isinstance(annotated, type) and "Settings" not in vars(cls):
            cls.Settings = annotated

    @classmethod
    def parse_keys(cls, keys: Mapping[str, Any]) -> Any:
        """Validate a constructor's keyword arguments, and return them as `Settings`."""
        with located(source=cls.__name__):
            return validate(cls.Settings, {"type": cls.type_name} | to_plain(keys))


Member = TypeVar("Member", bound=Configurable)


class Catalog(Generic[Member]):
    """A registry of the implementations of one interface, by their `type` in a scenario.

    Attributes:
        noun: What a member is called in messages.
        base: The interface.
        members: The built-in implementations.
        default: The `type` used when none is given. Empty if `type` is required.
    """

    def __init__(
        self, noun: str, base: Any, members: Mapping[str, type[Member]], default: str = ""
    ) -> None:
        self.noun = noun
        self.base: type[Member] = base
        self.members = members
        self.default = default
        for name, member in members.items():
            member.type_name = name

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
