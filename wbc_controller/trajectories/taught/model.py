"""A model learned from demonstration, and its JSON file."""

import json
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import pinocchio as pin
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from wbc_controller.core import Array, InputError, located, quote, unknown_name
from wbc_controller.core.files import read_text
from wbc_controller.trajectories.radial_basis import compute_basis
from wbc_controller.trajectories.taught.contexts import Context, ContextSpace
from wbc_controller.trajectories.taught.mixture import Mixture, Numbers

TAUGHT_VERSION = 1
MODEL_FILE = "model.json"
SEEN_FROM = "@"
"""Joins two frames in the name of a relative motion, as in `right@left`."""

PHASES = np.linspace(0.0, 1.0, 200)
"""The phases at which a motion is sampled, as fractions of its duration."""

_MAX_BYTES = 64 * 2**20
_BASIS_COUNT = 30


def compute_bases() -> Array:
    """Return a ProMP's normalised Gaussians at each phase, shape (phases, bases)."""
    places = 1 + PHASES * (_BASIS_COUNT - 3)  # One lies beyond each end, for the slope there.
    return compute_basis(places[:, None] - np.arange(_BASIS_COUNT))


class TaughtMotion(BaseModel):
    """The motion of one frame, in the world or relative to another frame.

    Attributes:
        name: In lower case.
        reference: The quaternion (x, y, z, w) that its rotation vectors are relative to, or None if
            it has only a position.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str
    reference: Annotated[list[float], Field(min_length=4, max_length=4)] | None

    @property
    def size(self) -> int:
        """Number of its coordinates: a position (m), and perhaps a rotation vector (rad)."""
        return 3 if self.reference is None else 6

    @property
    def is_relative(self) -> bool:
        """Whether the motion is relative to another frame."""
        return SEEN_FROM in self.name

    def to_values(self, coordinates: Array) -> Array:
        """Turn rows of coordinates into positions, each with its quaternion if it has one."""
        if self.reference is None:
            return coordinates
        reference = pin.Quaternion(np.array(self.reference))
        turns = [pin.Quaternion(pin.exp3_quat(turn)) * reference for turn in coordinates[:, 3:]]
        return np.hstack([coordinates[:, :3], [turn.coeffs() for turn in turns]])


class TaughtModel(BaseModel):
    """A distribution over motions, given a context.

    Attributes:
        format_version: The version of its file format.
        kind: With `gmr` the mixture maps the context and the phase to all coordinates. With `promp`
            it maps the context to each coordinate's weight on each basis function.
        note: Where the demonstrations came from.
        motions: The modelled frames, in the order of the coordinates.
        contexts: Each demonstration's context.
        durations: Each demonstration's duration, s.
        mixture: The Gaussian mixture.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format_version: int = TAUGHT_VERSION
    kind: Literal["gmr", "promp"]
    note: str = ""
    motions: list[TaughtMotion] = Field(min_length=1)
    contexts: list[Context] = Field(min_length=1)
    durations: Numbers
    mixture: Mixture

    @cached_property
    def context_space(self) -> ContextSpace:
        """The encoding and the ranges of the demonstrated contexts."""
        return ContextSpace(self.contexts)

    def find_motion(self, name: str) -> tuple[TaughtMotion, slice]:
        """Return a motion by name, in any letter case, and the slice of its coordinates."""
        first = 0
        for motion in self.motions:
            if motion.name == name.casefold():
                return motion, slice(first, first + motion.size)
            first += motion.size
        raise unknown_name("motion", name, (motion.name for motion in self.motions))

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if any(context.keys() != self.contexts[0].keys() for context in self.contexts):
            raise ValueError("its contexts have different names")
        if self.durations.shape != (len(self.contexts),) or self.durations.min() <= 0:
            raise ValueError("each context needs a positive duration")
        if any(m.reference and abs(np.linalg.norm(m.reference) - 1) > 1e-3 for m in self.motions):
            raise ValueError("a reference is not a unit quaternion")
        inputs = len(self.context_space.encode(self.contexts[0]))
        outputs = sum(motion.size for motion in self.motions)
        outputs *= _BASIS_COUNT if self.kind == "promp" else 1
        if self.mixture.slopes.shape[1:] != (outputs, inputs):
            raise ValueError(f"its mixture should map {inputs} inputs to {outputs} outputs")
        return self


def find_model_file(location: str | Path) -> Path:
    """Return the model file, given either its folder or the file itself."""
    path = Path(location)
    return path if path.is_file() else path / MODEL_FILE


def read_model_text(location: str | Path) -> str:
    """Return the content of a model's file."""
    return read_text(find_model_file(location), _MAX_BYTES)


def load_taught(folder: str | Path) -> TaughtModel:
    """Read what `tcfm teach` wrote."""
    text = read_model_text(folder)
    with located(source=find_model_file(folder)):
        return _parse(text)


@lru_cache(maxsize=8)
def _parse(text: str) -> TaughtModel:
    try:
        document = json.loads(text)
        version = document.get("format_version") if isinstance(document, dict) else None
        if version == TAUGHT_VERSION:
            return TaughtModel.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        raise InputError(f"is damaged: {fault['msg']}", key=key) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not a taught model: {error}") from None
    cause = f"got {quote(version)}; this release reads taught models of version {TAUGHT_VERSION}"
    raise InputError(cause, key="format_version")
