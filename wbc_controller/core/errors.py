"""The package's exception family, and helpers that say where bad input came from."""

import copy
import difflib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import takewhile

MAX_FAULTS = 100
"""The most that one error tells."""

SOFTWARE_FAULT = "software fault: "
"""Begins a reason that is none of the robot's: an exception in a cycle, or a dead simulator."""

_MACHINE_FAULTS = (OSError, EOFError, MemoryError, ImportError, SystemError)
_CODING_FAULTS = (AttributeError, NameError, TypeError)
_MAX_NAMES_LISTED, _MAX_NAMES_JOINED = 30, 4
_MAX_QUOTED_LENGTH = 80


class WbcError(Exception):
    """Base class of every error that this package raises on purpose."""


class SimulationError(WbcError):
    """The simulator could not go on, for example because it diverged."""


class InputError(WbcError, ValueError):
    """Something that the user gave is wrong.

    Attributes:
        cause: What was given and what is allowed.
        key: Dotted path of the setting at fault, if any.
        source: File or option that held it, if known.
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
        """Return a new error that tells all of these."""
        first, *others = (copy.copy(fault) for fault in faults[:MAX_FAULTS])
        first.others = others
        return first

    def blame(self, find_source: Callable[["InputError"], tuple[str, int]]) -> None:
        """Give each fault its source and line. The first's source is not repeated at once."""
        for fault in (self, *self.others):
            fault.source, fault.line = find_source(fault)
        for other in takewhile(lambda other: other.source == self.source, self.others):
            other.source = ""


@contextmanager
def located(key: str = "", *, source: object = "") -> Iterator[None]:
    """Put `key` before the key of an input error raised inside, and name its source."""
    try:
        yield
    except InputError as error:
        for fault in (error, *error.others):
            fault.key = ".".join(part for part in (key, fault.key) if part)
        error.source = error.source or str(source)
        raise


@contextmanager
def needing_extra(extra: str, feature: str) -> Iterator[None]:
    """Turn a failed import inside into advice on what to install."""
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
    """Return whether an error is of the machine or the code, and not of the numbers at hand."""
    is_from_compiler = type(error).__module__.startswith("numba.")
    return is_from_compiler or isinstance(error, _MACHINE_FAULTS + _CODING_FAULTS)


def quote(value: object) -> str:
    """Show a value in a message, cut to a readable length."""
    text = repr(value)
    return text if len(text) <= _MAX_QUOTED_LENGTH else text[:_MAX_QUOTED_LENGTH] + "..."


def join_names(names: Iterable[object], conjunction: str = "and") -> str:
    """List a few names in words, and count the rest."""
    words = [str(name) for name in names]
    if len(words) > _MAX_NAMES_JOINED + 1:
        words[_MAX_NAMES_JOINED:] = [f"{len(words) - _MAX_NAMES_JOINED} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def unknown_name(noun: str, given: object, known: Iterable[str], *, key: str = "") -> InputError:
    """Make the error for a name that does not exist, with the nearest one that does."""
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
