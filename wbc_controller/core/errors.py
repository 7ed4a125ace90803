"""The package's exception family, and helpers that say where bad input came from."""

import copy
import difflib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import takewhile

MAX_FAULTS = 100
"""The maximum number of faults that one error reports."""

SOFTWARE_FAULT = "software fault: "
"""Prefix of a failure that the robot did not cause: an exception, or a simulator's crash."""

_MACHINE_FAULTS = (OSError, EOFError, MemoryError, ImportError, SystemError)
_CODING_FAULTS = (AttributeError, NameError, TypeError)
_MAX_NAMES_LISTED, _MAX_NAMES_JOINED = 30, 4
_MAX_QUOTED_LENGTH = 80


class WbcError(Exception):
    """Base class of this package's exceptions."""


class SimulationError(WbcError):
    """The simulator cannot continue, for example because it diverged."""


class InputError(WbcError, ValueError):
    """Invalid user input: a file, a setting or an argument.

    Attributes:
        cause: What was given and what is allowed.
        key: Dotted path of the setting at fault, if any.
        source: File or option that contained the input, if known.
        line: Its line in that file, from 1, if known.
        others: Further faults that were found in the same input.
    """

    def __init__(self, cause: str, *, key: str = "", source: str = "", line: int = 0) -> None:
        super().__init__(cause)
        self.cause = cause
        self.key = key
        self.source = source
        self.line = line
        self.others: list[InputError] = []

    def __str__(self) -> str:
        parts = (self.source, self.line and f"line {self.line}", self.key, self.cause)
        return "\n  also ".join([": ".join(part for part in parts if part), *map(str, self.others)])

    @classmethod
    def join(cls, faults: Sequence["InputError"]) -> "InputError":
        """Return one error that reports all of `faults`."""
        first, *others = (copy.copy(fault) for fault in faults[:MAX_FAULTS])
        first.others = others
        return first

    def blame(self, find_source: Callable[["InputError"], tuple[str, int]]) -> None:
        """Set each fault's source and line. Faults that follow in the same source omit its name."""
        for fault in (self, *self.others):
            fault.source, fault.line = find_source(fault)
        for other in takewhile(lambda other: other.source == self.source, self.others):
            other.source = ""


@contextmanager
def located(key: str = "", *, source: object = "") -> Iterator[None]:
    """Prefix `key` to any `InputError` raised in the block, and set its source if it has none."""
    try:
        yield
    except InputError as error:
        for fault in (error, *error.others):
            fault.key = ".".join(part for part in (key, fault.key) if part)
        error.source = error.source or str(source)
        raise


@contextmanager
def needing_extra(extra: str, feature: str) -> Iterator[None]:
    """Turn an `ImportError` in the block into an `InputError` with the install command."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"{feature} needs {error.name}, which is not installed. "
            f"In the project's folder, run: pip install '.[{extra}]'"
        ) from error


@cache
def warn_once(logger: str, message: str) -> None:
    """Log a warning at most once per process, as a study loads the same input for every trial."""
    logging.getLogger(logger).warning(message)


def is_software_fault(error: Exception) -> bool:
    """Return whether an error comes from the system or a bug, rather than from the numerics."""
    is_from_compiler = type(error).__module__.startswith("numba.")
    return is_from_compiler or isinstance(error, _MACHINE_FAULTS + _CODING_FAULTS)


def quote(value: object) -> str:
    """Return a value's `repr`, truncated for use in a message."""
    text = repr(value)
    return text if len(text) <= _MAX_QUOTED_LENGTH else text[:_MAX_QUOTED_LENGTH] + "..."


def join_names(names: Iterable[object], conjunction: str = "and") -> str:
    """Join names as "a, b and c". A long list ends in "and N more"."""
    words = [str(name) for name in names]
    if len(words) > _MAX_NAMES_JOINED + 1:
        words[_MAX_NAMES_JOINED:] = [f"{len(words) - _MAX_NAMES_JOINED} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def unknown_name(noun: str, given: object, known: Iterable[str], *, key: str = "") -> InputError:
    """Return the error for an unknown name, with the closest match and the allowed names."""
    names = list(known)
    cause = f"unknown {noun} {quote(given)}."
    caseless = {name.casefold(): name for name in names}
    typed = str(given)[:_MAX_QUOTED_LENGTH].casefold()
    nearest = difflib.get_close_matches(typed, caseless, n=1, cutoff=0.5)
    if nearest:
        cause += f" Did you mean {caseless[nearest[0]]!r}?"
    if len(names) <= _MAX_NAMES_LISTED:
        cause += f" Allowed: {', '.join(names) or 'none here'}."
    elif not nearest:
        cause += f" The {len(names)} allowed include {', '.join(names[:_MAX_NAMES_LISTED])}."
    return InputError(cause, key=key)
