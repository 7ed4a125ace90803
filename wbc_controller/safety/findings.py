"""The result of a pre-flight check."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A check's name and message. A fault prevents activation; any other finding is a warning."""

    check: str
    text: str
    is_fault: bool = True

    def __str__(self) -> str:
        return f"{self.check}: {self.text}"
