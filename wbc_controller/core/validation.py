"""Validate with pydantic, and report each fault as an `InputError` with its key."""

from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from wbc_controller.core.errors import MAX_FAULTS, InputError, quote, unknown_name

Model = TypeVar("Model", bound=BaseModel)

UNION_TAGS = ("[one]", "[each]")
"""Tags of a union's members. Pydantic adds them to error paths, from which they are removed."""


def validate(schema: type[Model], document: Any) -> Model:
    """Validate a document, and report each of its faults with its key."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        # Report missing keys last, as a misspelt key is their usual cause.
        faults = sorted(error.errors(), key=lambda details: details["type"] == "missing")
        raise InputError.join([_translate(details) for details in faults[:MAX_FAULTS]]) from None


def to_plain(value: Any) -> Any:
    """Convert Python arguments to what YAML would give: lists for arrays, and text for paths."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [to_plain(entry) for entry in value]
    if isinstance(value, dict):
        return {key: to_plain(entry) for key, entry in value.items()}
    return str(value) if isinstance(value, Path) else value


def _translate(details: ErrorDetails) -> InputError:
    keys = [str(key) for key in details["loc"] if key not in ("[key]", *UNION_TAGS)]
    context = details.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        error = context["error"]
        return InputError(error.cause, key=".".join([*keys, error.key]).strip("."))
    if isinstance(details["input"], InputError):
        cause = details["input"].cause
    elif details["type"] == "missing":
        cause = "is required"
    elif details["type"] == "literal_error":
        allowed = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause = unknown_name("value", details["input"], allowed).cause
    elif details["type"] in ("model_type", "dict_type"):
        cause = f"should be a mapping of `key: value`; got {quote(details['input'])}"
    else:
        cause = f"{details['msg'].removeprefix('Input ')}; got {quote(details['input'])}"
    return InputError(cause, key=".".join(keys))
