"""One showing of a task, and what must hold for it wherever it comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wbc_controller.arrays import Array, Mask
from wbc_controller.errors import InputError, located, unknown_name
from wbc_controller.taught.contexts import Context

MIN_SAMPLES = 5
_MAX_POSITION = 1e4
_GAP_IN_STEPS, _LEAST_GAP, _LEAST_GAP_SHARE = 8, 0.25, 0.2
"""A pause of this many usual steps is a gap if it lasts this long, s, or this share of all."""


@dataclass(frozen=True)
class Demonstration:
    """The motion of some frames, in one fixed frame such as the world.

    Attributes:
        time: Rising, at any intervals, s, shape (n,).
        frames: By name, positions (m), shape (n, 3), or with quaternions (x, y, z, w), (n, 7).
        context: What it was shown under.
        source: What messages call it.
    """

    time: Array
    frames: dict[str, Array]
    context: Context = field(default_factory=dict)
    source: str = "a demonstration"

    def select(self, names: Sequence[str]) -> "Demonstration":
        """Return it with only these frames, or with all if none is named."""
        with located(source=self.source):
            for name in names:
                if name.casefold() not in self.frames:
                    raise unknown_name("frame", name, self.frames)
        chosen = {name.casefold(): self.frames[name.casefold()] for name in names}
        return replace(self, frames=chosen or self.frames)

    def clean(self, rows: Sequence[int] = (), max_gap: float | None = None) -> "Demonstration":
        """Return it with unit quaternions that never flip sign, and each time once, or refuse it.

        Args:
            rows: For messages, each sample's row in its file.
            max_gap: The longest pause between two samples, s. Default: what the sampling suggests.
        """
        time = np.asarray(self.time, dtype=float)

        def refuse(is_wrong: Mask, cause: str) -> None:
            if is_wrong.any():
                sample = int(is_wrong.argmax())
                place = f"row {rows[sample]}" if len(rows) else f"sample {sample + 1}"
                details = {"before": time[sample - 1], "now": time[sample]}
                raise InputError(cause.format(**details), key=place, source=self.source)

        steps = np.diff(time, prepend=time[:1])
        refuse(~np.isfinite(time), "the time is not finite")
        refuse(steps < 0, "time runs backwards, from {before:.10g} to {now:.10g}")
        is_new = (steps > 0) | (np.arange(len(time)) == 0)
        if is_new.sum() < MIN_SAMPLES:
            cause = f"has {is_new.sum()} samples at different times; it needs {MIN_SAMPLES}"
            raise InputError(cause, source=self.source)
        least = min(_LEAST_GAP, _LEAST_GAP_SHARE * (time[-1] - time[0]))
        longest = max_gap or max(_GAP_IN_STEPS * float(np.median(steps[steps > 0])), least)
        advice = "Record it again or, if nothing moved meanwhile, allow that with --max-gap."
        refuse(
            steps > longest, "there is a gap in time, from {before:.10g} to {now:.10g}. " + advice
        )

        frames = {}
        for name, given in self.frames.items():
            values, label = np.array(given, dtype=float), name.replace("{", "{{").replace("}", "}}")
            if values.shape not in ((len(time), 3), (len(time), 7)):
                cause = f"needs the shape ({len(time)}, 3) or ({len(time)}, 7); got {values.shape}"
                raise InputError(cause, key=name, source=self.source)
            is_sound = np.all(np.abs(values) < _MAX_POSITION, axis=1)
            refuse(~is_sound, f"{label} is not finite, or not within {_MAX_POSITION:g} m")
            if values.shape[1] > 3:
                lengths = np.linalg.norm(values[:, 3:], axis=1)
                refuse(abs(lengths - 1) > 0.1, f"the quaternion of {label} is not of length 1")
                values[:, 3:] = _remove_flips(values[:, 3:] / lengths[:, None])
            frames[name.casefold()] = values[is_new]
        return replace(self, time=time[is_new], frames=frames)


def _remove_flips(quaternions: Array) -> Array:
    has_flipped = np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0
    return np.array(quaternions * np.cumprod(np.r_[1, np.where(has_flipped, -1, 1)])[:, None])
