"""Collect all that is wrong with a URDF, so that one reading tells everything."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from xml.etree.ElementTree import Element

from wbc_controller.core import InputError, located, quote
from wbc_controller.core.errors import MAX_FAULTS


class Findings:
    """Faults, which refuse a file, and warnings, which do not.

    Attributes:
        faults: Each names its link or joint.
        warnings: For each text, the names of the links or joints that it concerns.
    """

    def __init__(self) -> None:
        self.faults: list[InputError] = []
        self.warnings: dict[str, list[str]] = defaultdict(list)

    def warn(self, name: str, text: str) -> None:
        """Note a repair or a doubt."""
        self.warnings[text].append(name)

    @contextmanager
    def about(self, element: Element) -> Iterator[None]:
        """Note an input error inside as a fault of this link or joint, and carry on."""
        try:
            with located(f"{element.tag} {quote(element.get('name', ''))}"):
                yield
        except InputError as fault:
            self.faults.append(fault)
            if len(self.faults) >= MAX_FAULTS:
                raise InputError.join(self.faults) from None


def describe_warnings(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Give each kind of warning one line, which begins with the names that it concerns."""
    lines = [(text, dict.fromkeys(names)) for text, names in warnings.items()]
    return [f"{', '.join(names)}: {text}" for text, names in lines if names]
