"""The `Demonstration` type, and the validation that applies to every source."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wbc_controller.core import Array, InputError, Mask, located, unknown_name
from wbc_controller.trajectories.taught.contexts import Context

MIN_SAMPLES = 5
_MAX_POSITION = 1e4
_GAP_IN_STEPS, _LEAST_GAP, _LEAST_GAP_SHARE = 8, 0.25, 0.2
"""A gap is longer than this many median steps, and than this time (s) or duration fraction."""

GAP_ADVICE = "Record it again or, if nothing moved meanwhile, allow that with --max-gap."

_LEAST_SPREAD, _LEAST_SPREAD_SHARE = 0.005, 0.02
"""Tolerance between samples with equal times: in m, and as a fraction of the extent."""

_SLOW_STEP, _SLOW_DURATION = 0.9, 100.0


@dataclass(frozen=True)
class Demonstration:
    """Trajectories of some frames, in one fixed frame such as the world.

    Attributes:
        time: Increasing sample times, at any intervals, s, shape (n,).
        frames: By frame name, positions (m), shape (n, 3), or positions and quaternions (x, y, z,
            w), shape (n, 7).
        context: Values of the context variables during the demonstration, by name.
        source: The name used in messages, such as the file's.
    """

    time: Array
    frames: dict[str, Array]
    context: Context = field(default_factory=dict)
    source: str = "a demonstration"

    def select(self, names: Sequence[str]) -> "Demonstration":
        """Return a copy with only these frames, or with all if none is named."""
        with located(source=self.source):
            for name in names:
                if name.casefold() not in self.frames:
                    raise unknown_name("frame", name, self.frames)
        chosen = {name.casefold(): self.frames[name.casefold()] for name in names}
        return replace(self, frames=chosen or self.frames)

    def clean(self, rows: Sequence[int] = (), max_gap: float | None = None) -> "Demonstration":
        """Validate, drop repeated times, and make the quaternions unit and sign-continuous.

        Args:
            rows: For messages, each sample's row in its file.
            max_gap: The longest pause between two samples, s. Default: from the sampling rate.
        """
        time = np.asarray(self.time, dtype=float)

        def refuse(is_wrong: Mask, cause: str) -> None:
            if is_wrong.any():
                sample = int(is_wrong.argmax())
                cause = cause.format(before=time[sample - 1], now=time[sample])
                raise InputError(cause, key=name_sample(rows, sample), source=self.source)

        steps = np.diff(time, prepend=time[:1])
        refuse(~np.isfinite(time), "the time is not finite")
        refuse(steps < 0, "time runs backwards, from {before:.13g} to {now:.13g}")
        is_new = (steps > 0) | (np.arange(len(time)) == 0)
        too_few = f"has {is_new.sum()} samples at different times; it needs {MIN_SAMPLES}"
        if len(time) < MIN_SAMPLES:
            raise InputError(too_few, source=self.source)
        gap = "there is a gap in time, from {before:.13g} to {now:.13g}. "
        refuse(steps > (max_gap or find_longest_pause(time)), gap + GAP_ADVICE)

        frames = {}
        for name, given in self.frames.items():
            values, label = np.array(given, dtype=float), name.replace("{", "{{").replace("}", "}}")
            if values.shape not in ((len(time), 3), (len(time), 7)):
                cause = f"needs the shape ({len(time)}, 3) or ({len(time)}, 7); got {values.shape}"
                raise InputError(cause, key=name, source=self.source)
            is_valid = np.all(np.abs(values) < _MAX_POSITION, axis=1)
            refuse(~is_valid, f"{label} is not finite, or not within {_MAX_POSITION:g} m")
            refuse(
                _find_conflicts(values[:, :3], is_new),
                f"{label} is in two places at the time {{now:.13g}}. Log the time with more "
                "digits, and each body in columns of its own.",
            )
            if values.shape[1] > 3:
                lengths = np.linalg.norm(values[:, 3:], axis=1)
                refuse(abs(lengths - 1) > 0.1, f"the quaternion of {label} is not of length 1")
                values[:, 3:] = _remove_flips(values[:, 3:] / lengths[:, None])
            frames[name.casefold()] = values[is_new]
        if is_new.sum() < MIN_SAMPLES:  # Checked last: coarse times get a better error above.
            raise InputError(too_few, source=self.source)
        return replace(self, time=time[is_new], frames=frames)


def name_sample(rows: Sequence[int], sample: int) -> str:
    """Return a sample's location for a message: its table row, or else its number."""
    return f"row {rows[sample]}" if len(rows) else f"sample {sample + 1}"


def find_usual_step(time: Array) -> float:
    """Return the median time between two samples, s, and at least a nanosecond."""
    steps = np.diff(time)
    return max(float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0, 1e-9)


def find_longest_pause(time: Array) -> float:
    """Return the longest interval between two samples (s) that does not count as a gap."""
    least = min(_LEAST_GAP, _LEAST_GAP_SHARE * float(np.ptp(time)))
    return max(_GAP_IN_STEPS * find_usual_step(time), least)


def is_too_slow_for_seconds(time: Array) -> bool:
    """Return whether times look like ms or counts: steps of about 1 or more, for over 100."""
    return find_usual_step(time) > _SLOW_STEP and bool(np.ptp(time) > _SLOW_DURATION)


def _find_conflicts(positions: Array, is_new: Mask) -> Mask:
    """Return a mask of the samples that are far from the first sample with the same time."""
    distances = np.linalg.norm(positions - positions[is_new][np.cumsum(is_new) - 1], axis=1)
    extent = np.linalg.norm(np.ptp(positions, axis=0))
    return np.array(distances > max(_LEAST_SPREAD, _LEAST_SPREAD_SHARE * extent))


def _remove_flips(quaternions: Array) -> Array:
    has_flipped = np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0
    return np.array(quaternions * np.cumprod(np.r_[1, np.where(has_flipped, -1, 1)])[:, None])
