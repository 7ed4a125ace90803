"""Context variables (Mronga, 2022, section 4.4): their encoding, defaults and novelty checks."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from statistics import fmean, mode

import numpy as np

from wbc_controller.core import Array, InputError, located, quote, unknown_name
from wbc_controller.core.settings import MAX_MAGNITUDE

Context = dict[str, float | str]
"""The conditions of a demonstration, by name: numbers, and categories as lower-case words."""


def read_context_value(given: object) -> float | str:
    """Parse a number, with a decimal point or comma, or else return a lower-case word."""
    text = unicodedata.normalize("NFKC", str(given)).strip().casefold()
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    if not abs(number) <= MAX_MAGNITUDE:
        raise InputError(f"should be a finite number, or a word; got {quote(given)}")
    return number


class ContextSpace:
    """Encodes a context: each number scaled to [-1, 1] over its range, and each word one-hot."""

    def __init__(self, taught: Sequence[Context]) -> None:
        """Take the demonstrations' contexts. They share their names, and each name has one type."""
        self._taught = taught
        self._numbers: dict[str, list[float]] = {}
        self._words: dict[str, list[str]] = {}
        for name in sorted(taught[0]):
            values = [context[name] for context in taught]
            if all(isinstance(value, str) for value in values):
                self._words[name] = [str(value) for value in values]
            else:
                self._numbers[name] = [float(value) for value in values]

    def describe(self) -> dict[str, list[float] | list[str]]:
        """Return each number's least and greatest value, and each word's choices."""
        ranges = {name: [min(values), max(values)] for name, values in self._numbers.items()}
        return {**ranges, **{name: sorted(set(words)) for name, words in self._words.items()}}

    def encode(self, context: Context) -> Array:
        """Return the regression inputs. The first is 0, a placeholder for the phase of GMR."""
        inputs = [0.0]
        for name, values in self._numbers.items():
            least, greatest = min(values), max(values)
            half_range = (greatest - least) / 2 or math.inf
            inputs.append((float(context[name]) - (least + greatest) / 2) / half_range)
        for name, words in self._words.items():
            inputs += [float(context[name] == word) for word in sorted(set(words))]
        return np.array(inputs)

    def complete(self, given: Mapping[str, object]) -> tuple[Context, list[str]]:
        """Fill in a context's defaults. Also return warnings about defaults and extrapolation."""
        context: Context = {}
        for name, value in given.items():
            if name.casefold() not in self._taught[0]:
                raise unknown_name("context", name, self._taught[0])
            with located(name):
                context[name.casefold()] = self._read(name.casefold(), value)
        warnings = []
        usual: Context = {name: fmean(values) for name, values in self._numbers.items()}
        usual |= {name: mode(sorted(words)) for name, words in self._words.items()}
        for name, value in usual.items():
            if name not in context and len({taught[name] for taught in self._taught}) > 1:
                shown = value if isinstance(value, str) else f"{value:.4g}"
                warnings.append(f"the context {name} was not given, so it is taken as {shown}")
        context = usual | context
        return context, warnings + self._find_novelties(context)

    def _read(self, name: str, given: object) -> float | str:
        is_flag = isinstance(given, bool) and name in self._numbers
        value = float(bool(given)) if is_flag else read_context_value(given)
        if name in self._words and value not in self._words[name]:
            raise unknown_name("value", given, sorted(set(self._words[name])))
        if name in self._numbers and isinstance(value, str):
            raise InputError(f"should be a number; got {quote(given)}")
        return value

    def _find_novelties(self, context: Context) -> list[str]:
        alike = [t for t in self._taught if all(t[name] == context[name] for name in self._words)]
        words = " and ".join(f"{name} {context[name]}" for name in self._words)
        warnings = [] if alike else [f"{words} were never taught together"]
        for name in self._numbers:
            values, value = [float(t[name]) for t in alike or self._taught], float(context[name])
            least, greatest = min(values), max(values)
            if not (least <= value <= greatest or math.isclose(value, least)):
                warnings.append(
                    f"the context {name} = {value:g} is outside the taught range, "
                    f"{least:g} to {greatest:g}, so the motion is a guess"
                )
        return warnings
