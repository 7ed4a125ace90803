"""What a pre-flight check has found."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A check's name, what it found, and whether that forbids commands or is only a warning."""

    check: str
    text: str
    is_fault: bool = True

    def __str__(self) -> str:
        return f"{self.check}: {self.text}"
