"""Merge per-body recordings into one demonstration: remove dropouts, resample, and chain frames."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from tcfm_learner.demonstrations.demonstration import (
    GAP_ADVICE,
    Demonstration,
    find_longest_pause,
    find_usual_step,
    name_sample,
)
from tcfm_learner.demonstrations.preparation import ROTATION_SCALE, interpolate
from wbc_controller.core import Array, InputError, Mask, join_names, unknown_name

_LEAST_DROPOUT, _DROPOUT_RATIO = 0.005, 3.0
"""Zeros are a dropout if the step to them exceeds this length (m) and speed ratio.

The ratio is to the 95th percentile of the other steps' speeds.
"""

_LEAST_JUMP, _JUMP_RATIO, _JUMP_SPEEDS = 0.05, 10.0, (2.0, 25.0)
"""A jump exceeds this length (m), and this multiple of the local median speed.

That speed threshold is clipped to `_JUMP_SPEEDS`, m/s.
"""

_NEIGHBOURS = 11
_LEAST_SHARED = 0.9

_logger = logging.getLogger(__name__)


class Track(NamedTuple):
    """One body's samples.

    Attributes:
        time: Sample times, s, shape (n,).
        values: Positions or poses in the parent frame, as in `Demonstration`. NaN where untracked.
        rows: The table row of each sample, or None if the source is not a table.
    """

    time: Array
    values: Array
    rows: Sequence[int] | None = None


def join_tracks(
    names: Sequence[str],
    parents: Mapping[str, str],
    read_track: Callable[[str], Track],
    source: str,
    max_gap: float | None,
) -> Demonstration:
    """Express bodies in the root of their frame tree, at the times of the densest track.

    Args:
        names: The bodies to return.
        parents: The parent frame of every recorded body. An empty name means unknown.
        read_track: Returns a body's samples. It is called only for the bodies that are needed.
        source: The recording's name in messages.
        max_gap: The longest pause between two samples, s. Default: from the sampling rate.
    """
    chains = {name: _find_chain(name, parents) for name in names}
    if len(roots := {parents[chain[-1]] for chain in chains.values()} - {""}) > 1:
        cause = f"its frames are given in {join_names(sorted(roots))}, unconnected"
        raise InputError(f"{cause}. Choose some with --frame.")
    fixed, moving = {}, {}
    for link in dict.fromkeys(link for chain in chains.values() for link in chain):
        track = read_track(link)
        if parents[link] and len(track.values) and (track.values == track.values[0]).all():
            fixed[link] = track.values[0]  # As on /tf_static, whose stamps are meaningless.
        else:
            moving[link] = _clean_track(track, link, source, max_gap)
    if not moving:
        raise InputError(f"nothing moves {join_names(names)}")
    time = _find_shared_times(moving, source)
    frames = {link: np.tile(values, (len(time), 1)) for link, values in fixed.items()}
    links = Demonstration(time, frames, source=source).clean(max_gap=np.inf).frames
    for each in moving.values():
        links |= each.frames if np.array_equal(each.time, time) else interpolate(each, time)
    poses = {name: _compose(chain, links) for name, chain in chains.items()}
    return Demonstration(time, poses, source=source).clean(max_gap=np.inf)


def _find_chain(name: str, parents: Mapping[str, str]) -> list[str]:
    """Return a frame and its ancestors, excluding the root."""
    caseless = {known.casefold(): known for known in parents}
    if name.casefold() not in caseless:
        raise unknown_name("frame", name, parents)
    chain = [caseless[name.casefold()]]
    while (parent := parents[chain[-1]]) in parents and parent != chain[-1]:
        if parent in chain:
            raise InputError(f"its transforms go round in a circle, through {parent}")
        chain.append(parent)
    return chain


def _find_shared_times(tracks: Mapping[str, Demonstration], source: str) -> Array:
    times = [track.time for track in tracks.values()]
    start, end = max(time[0] for time in times), min(time[-1] for time in times)
    if end - start < _LEAST_SHARED * (longest := max(map(np.ptp, times))):
        shared = f"{join_names(tracks)} are recorded together for {max(end - start, 0):.3g} s"
        if end <= start:
            raise InputError(shared)
        _logger.warning("%s: %s of %.3g s. The rest is left out.", source, shared, longest)
    time = max(times, key=len)
    return np.array(time[(start <= time) & (time <= end)])


def _compose(chain: list[str], links: Mapping[str, Array]) -> Array:
    """Return the first frame's positions or poses in the last one's parent."""
    values = links[chain[0].casefold()]
    for link in chain[1:]:
        if (poses := links[link.casefold()]).shape[1] == 3:
            raise InputError(f"{chain[0]} is given in {link}, which has no orientation")
        rotation = Rotation.from_quat(poses[:, 3:])
        parts = [poses[:, :3] + rotation.apply(values[:, :3])]
        if values.shape[1] > 3:
            parts.append((rotation * Rotation.from_quat(values[:, 3:])).as_quat())
        values = np.hstack(parts)
    return values


def _clean_track(track: Track, name: str, source: str, max_gap: float | None) -> Demonstration:
    """Leave out the samples in which the tracker lost the body, and refuse a jump."""
    time, values, rows = track.time, track.values, track.rows or ()
    if track.rows is None:
        source = f"{source}, {name}"
    with np.errstate(all="ignore"):  # What is not finite is refused below.
        is_lost = np.array(np.isnan(values).all(axis=1))
        is_lost[~is_lost] = _find_dropouts(time[~is_lost], values[~is_lost])
    if is_lost.any():
        _check_losses(track, is_lost, name, source, max_gap)
    kept = np.flatnonzero(~is_lost)
    raw = Demonstration(time[kept], {name: values[kept]}, source=source)
    rows = np.asarray(rows)[kept].tolist() if len(rows) else ()
    cleaned = raw.clean(rows, max_gap)
    if jump := _find_jump(cleaned.time, *cleaned.frames.values()):
        sample = int(np.searchsorted(raw.time, cleaned.time[jump[0]]))
        raise InputError(f"{name} {jump[1]}", key=name_sample(rows, sample), source=source)
    return cleaned


def _find_dropouts(time: Array, values: Array) -> Mask:
    """Mask the 0, 0, 0 that trackers write for a lost body, but not real passes through zero."""
    is_zero = np.array(~values[:, :3].any(axis=1))
    if not is_zero.any() or is_zero.all():
        return np.zeros_like(is_zero)
    lengths = np.linalg.norm(np.diff(values[:, :3], axis=0), axis=1)
    speeds = lengths / np.maximum(np.diff(time), find_usual_step(time))
    others = speeds[~is_zero[1:] & ~is_zero[:-1] & (lengths > 0)]
    usual = np.percentile(others, 95) if len(others) else 0.0
    is_abrupt = (lengths > _LEAST_DROPOUT) & (speeds > _DROPOUT_RATIO * usual)
    if (is_abrupt & (is_zero[1:] != is_zero[:-1])).any():
        return is_zero
    return np.array(~values.any(axis=1) & (values.shape[1] > 3))  # No quaternion is all zeros.


def _check_losses(
    track: Track, is_lost: Mask, name: str, source: str, max_gap: float | None
) -> None:
    """Raise if a dropout is as long as a gap, even at either end. Warn about shorter ones."""
    time, rows = track.time, track.rows or ()
    starts, stops = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2).T
    pauses = time[np.minimum(stops, len(time) - 1)] - time[np.maximum(starts - 1, 0)]
    lost, worst = f"{name} is lost (empty, NaN or 0, 0, 0)", int(pauses.argmax())
    if is_lost.all():
        raise InputError(f"{lost} throughout. Choose other frames with --frame.", source=source)
    if pauses[worst] > (max_gap or find_longest_pause(time)):
        cause = f"{lost} for {pauses[worst]:.3g} s, which leaves a gap. {GAP_ADVICE}"
        raise InputError(cause, key=name_sample(rows, starts[worst]), source=source)
    first = name_sample(rows, starts[0])
    message = "%s: %s: %s in %d samples, for up to %.3g s at a time. They are left out."
    _logger.warning(message, source, first, lost, is_lost.sum(), pauses[worst])


def _find_jump(time: Array, values: Array) -> tuple[int, str] | None:
    """Return the index of the first implausibly large step, and a message about it."""
    steps, pauses = np.diff(values, axis=0), np.maximum(np.diff(time), find_usual_step(time))
    shifts = np.linalg.norm(steps[:, :3], axis=1)
    turns = 4 * np.arcsin(np.linalg.norm(steps[:, 3:], axis=1) / 2)
    lengths = np.hypot(shifts, ROTATION_SCALE * turns)
    moved = np.flatnonzero(lengths)  # A log may repeat each sample of a slower tracker.
    lengths, speeds = lengths[moved], lengths[moved] / pauses[moved]
    limits = np.clip(_JUMP_RATIO * median_filter(speeds, _NEIGHBOURS, mode="mirror"), *_JUMP_SPEEDS)
    for step in moved[(lengths > _LEAST_JUMP) & (speeds > limits)]:
        rotation = f" and {np.degrees(turns[step]):.0f} degrees" if values.shape[1] > 3 else ""
        return step + 1, (
            f"jumps by {shifts[step]:.3g} m{rotation} in {time[step + 1] - time[step]:.3g} s. "
            "If the tracker erred, delete those samples. If the unit is not the metre, state it, "
            "as in the title `hand.x (mm)`."
        )
    return None
