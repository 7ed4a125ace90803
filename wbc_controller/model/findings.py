"""Collect a URDF's faults and warnings, so that they are all reported at once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from xml.etree.ElementTree import Element

from wbc_controller.core import InputError, located, quote
from wbc_controller.core.errors import MAX_FAULTS


class Findings:
    """Faults, which reject a file, and warnings, which do not.

    Attributes:
        faults: The errors, each naming its link or joint.
        warnings: For each text, the names of the links or joints that it concerns.
    """

    def __init__(self) -> None:
        self.faults: list[InputError] = []
        self.warnings: dict[str, list[str]] = defaultdict(list)

    def warn(self, name: str, text: str) -> None:
        """Record a warning about a link or joint."""
        self.warnings[text].append(name)

    @contextmanager
    def about(self, element: Element) -> Iterator[None]:
        """Record an `InputError` raised in the block as a fault of `element`, and continue."""
        try:
            with located(f"{element.tag} {quote(element.get('name', ''))}"):
                yield
        except InputError as fault:
            self.faults.append(fault)
            if len(self.faults) >= MAX_FAULTS:
                raise InputError.join(self.faults) from None


def describe_warnings(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Return one line for each kind of warning, starting with the names that it concerns."""
    lines = [(text, dict.fromkeys(names)) for text, names in warnings.items()]
    return [f"{', '.join(names)}: {text}" for text, names in lines if names]
