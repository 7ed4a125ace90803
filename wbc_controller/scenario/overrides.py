"""Scenario overrides that record their source file or option, for error messages."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Source(NamedTuple):
    """Where a value was given: a file or an option, and its line from 1, or 0 if unknown."""

    name: str
    line: int = 0


class Overrides(dict[str, Any]):
    """Values by dotted path, which apply in order. Merging with `|` keeps their sources.

    Attributes:
        sources: By path, for those values whose source is known.
    """

    def __init__(self, values: Mapping[str, Any] | None = None, source: object = "") -> None:
        """Take values from one `source` or, without it, keep the sources that they have."""
        super().__init__(values or {})
        self.sources: dict[str, Source] = dict(getattr(values, "sources", {}))
        if source:
            self.sources = dict.fromkeys(self, Source(str(source)))

    def __or__(self, later: Mapping[str, Any]) -> "Overrides":  # type: ignore[override]
        merged = Overrides({**self, **later})
        kept = {path: source for path, source in self.sources.items() if path not in later}
        merged.sources = kept | Overrides(later).sources
        return merged

    def __ror__(self, earlier: Mapping[str, Any]) -> "Overrides":  # type: ignore[override]
        return Overrides(earlier) | self

    def add(self, path: str, value: Any, source: Source) -> None:
        """Set a value and move it to the end of the order."""
        self.pop(path, None)
        self[path], self.sources[path] = value, source


def find_source(overrides: Mapping[str, Any], path: str, scenario: object) -> Source:
    """Return where an override was given or, if that is unknown, the scenario that it changes."""
    sources = overrides.sources if isinstance(overrides, Overrides) else {}
    return sources.get(path, Source(f"{scenario}, as overridden"))
