"""Results go to standard output, and everything else to standard error."""

import json
from typing import Any

from rich.console import Console

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str, style: str | None = None) -> None:
    """Tell the user something that is not the command's result."""
    console.print(text, style=style)


def give_result(result: dict[str, Any], text: str, *, as_json: bool) -> None:
    """Print the result, as one JSON object or in words."""
    print(json.dumps(result, allow_nan=False) if as_json else text)
