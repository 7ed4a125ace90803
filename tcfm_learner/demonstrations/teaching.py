"""Fit a model to demonstrations, with its size chosen by cross-validation, and reproduce it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tcfm_learner.core.saving import write_atomically
from tcfm_learner.demonstrations.demonstration import Demonstration, find_usual_step
from tcfm_learner.demonstrations.preparation import Aligned, group_by_context, prepare
from wbc_controller.core import InputError, join_names, located, unknown_name, validate
from wbc_controller.trajectories.taught.contexts import read_context_value
from wbc_controller.trajectories.taught.distribution import regress
from wbc_controller.trajectories.taught.model import MODEL_FILE, TaughtModel, load_taught
from wbc_controller.trajectories.taught.reproduction import Reproduction, compute_reproduction
from wbc_controller.trajectories.taught.settings import MAX_DURATION, ReproductionSettings

MAX_FRAMES, MAX_DEMONSTRATIONS, MAX_CONTEXT_INPUTS = 8, 1000, 50
_SIZES = {"gmr": (25, 50), "promp": (1, 2, 3, 4, 6, 10)}
_MAX_FOLDS = {"gmr": 3, "promp": 10}
_MIN_IMPROVEMENT = 0.95
"""A larger model must reduce the validation error to below this fraction."""

_USUAL_REACH = 10.0
_UNIT_RATIO = 50.0
"""Demonstrations that differ by this factor in size or time scale have different units."""

_logger = logging.getLogger(__name__)


class TeachingResult(NamedTuple):
    """A fitted model and its validation error.

    Attributes:
        model: The model, fitted to all demonstrations.
        error: Cross-validated mean absolute error of the frames' positions, m. Whole contexts are
            held out or, if there is only one, demonstrations. None for a single demonstration.
    """

    model: TaughtModel
    error: float | None

    def save(self, folder: str | Path) -> Path:
        """Write the model to `folder`, replacing any existing one. Return the file's path."""
        path = Path(folder, MODEL_FILE)
        write_atomically(path, f"{self.model.model_dump_json()}\n".encode())
        return path


def teach(
    demonstrations: Sequence[Demonstration], kind: str = "gmr", note: str = ""
) -> TeachingResult:
    """Learn a motion and its variance from demonstrations (Mronga, 2022, sections 4.4 and 4.6).

    Args:
        demonstrations: Recordings of the same frames, with the same context variables.
        kind: `gmr` (Gaussian mixture regression) or `promp` (probabilistic movement primitive).
        note: Text to store in the model, such as the origin of the data.
    """
    if kind not in _SIZES:
        raise unknown_name("model", kind, _SIZES)
    if not 0 < len(demonstrations) <= MAX_DEMONSTRATIONS:
        cause = f"needs 1 to {MAX_DEMONSTRATIONS} demonstrations; got {len(demonstrations)}"
        raise InputError(cause)
    cleaned = [_clean(demonstration) for demonstration in demonstrations]
    _check_alike(cleaned)
    _check_units(cleaned)
    with threadpool_limits(1):
        aligned = prepare(cleaned)
        size, error = _choose_size(aligned, kind)
        return TeachingResult(_fit(aligned, kind, size, note), error)


def reproduce(
    model: TaughtModel | str | Path,
    context: Mapping[str, float | str] | None = None,
    *,
    via: Sequence[Mapping[str, Any]] = (),
    duration: float | None = None,
) -> Reproduction:
    """Return the motion and task priorities that a model predicts for a context.

    Args:
        model: A model, or its folder.
        context: Context values by name. A missing or undemonstrated value gives a warning.
        via: Via-points, each with a `motion`, a `phase` from 0 to 1, and a `point`.
        duration: Duration of the motion, s. Default: as in the demonstrations.
    """
    points = {f"point_{number}": dict(point) for number, point in enumerate(via, start=1)}
    given = {"context": dict(context or {}), "via": points, "duration": duration}
    settings = validate(ReproductionSettings, given)
    loaded = model if isinstance(model, TaughtModel) else load_taught(model)
    return compute_reproduction(loaded, settings)


def _clean(demonstration: Demonstration) -> Demonstration:
    """Normalize the context and validate. Gaps were already checked when the file was read."""
    with located(source=demonstration.source):
        context = {n.casefold(): read_context_value(v) for n, v in demonstration.context.items()}
    return replace(demonstration, context=context).clean(max_gap=np.inf)


def _check_alike(demonstrations: Sequence[Demonstration]) -> None:
    def list_contents(demonstration: Demonstration) -> set[str]:
        frames, context = demonstration.frames, demonstration.context
        contents = {f"the frame {name}" for name in frames}
        contents |= {f"the quaternion of {name}" for name in frames if frames[name].shape[1] == 7}
        return contents | {
            f"context.{name} as a {'word' if isinstance(value, str) else 'number'}"
            for name, value in context.items()
        }

    first = demonstrations[0]
    if not 0 < len(first.frames) <= MAX_FRAMES:
        cause = f"has {len(first.frames)} frames; choose 1 to {MAX_FRAMES} with --frame"
        raise InputError(cause, source=first.source)
    for other in demonstrations[1:]:
        for lacking, having in ((other, first), (first, other)):
            if missing := sorted(list_contents(having) - list_contents(lacking)):
                cause = f"is missing {join_names(missing)}, which {having.source} has"
                raise InputError(cause, source=lacking.source)
    words = {item for d in demonstrations for item in d.context.items() if isinstance(item[1], str)}
    if len(words) + len(first.context) > MAX_CONTEXT_INPUTS:
        raise InputError(f"the contexts have more than {MAX_CONTEXT_INPUTS} names and words")


def _check_units(demonstrations: Sequence[Demonstration]) -> None:
    for demonstration in demonstrations:
        if (duration := np.ptp(demonstration.time)) > MAX_DURATION:
            cause = f"lasts {duration:.3g} s, and {MAX_DURATION} are allowed. If its times are in "
            cause += "another unit, give that in the column's title, as in `t (ns)`."
            raise InputError(cause, source=demonstration.source)
    steps = np.array([find_usual_step(each.time) for each in demonstrations])
    durations = np.array([np.ptp(each.time) for each in demonstrations])
    slow, quick = int(durations.argmax()), int(durations.argmin())
    if min(durations[slow] / durations[quick], steps[slow] / steps[quick]) > _UNIT_RATIO:
        cause = f"lasts {durations[slow]:.3g} s, and {demonstrations[quick].source} "
        cause += f"{durations[quick]:.3g} s. Are their times in different units?"
        raise InputError(cause, source=demonstrations[slow].source)
    reaches = np.array(
        [max(np.abs(values[:, :3]).max() for values in d.frames.values()) for d in demonstrations]
    )
    far, near = int(reaches.argmax()), int(reaches.argmin())
    if reaches[far] > max(_USUAL_REACH, _UNIT_RATIO * reaches[near]):
        cause = f"goes {reaches[far]:.3g} m from the origin, and {demonstrations[near].source} "
        cause += f"{reaches[near]:.3g} m. Are their positions in different units?"
        raise InputError(cause, source=demonstrations[far].source)
    if reaches[far] > _USUAL_REACH:
        _logger.warning(
            "a position is %.0f m from the origin. If that is in another unit, give it in the "
            "columns' titles, as in `hand.x (mm)`.",
            reaches[far],
        )


def _fit(aligned: Aligned, kind: Any, size: int, note: str = "") -> TaughtModel:
    from tcfm_learner.demonstrations.fitting import fit_gmr, fit_promp  # It takes a second to load.

    return TaughtModel(
        kind=kind,
        note=note,
        motions=aligned.motions,
        contexts=aligned.contexts,
        durations=aligned.durations,
        mixture=(fit_gmr if kind == "gmr" else fit_promp)(aligned, size),
    )


def _choose_size(aligned: Aligned, kind: str) -> tuple[int, float | None]:
    everything, groups = range(len(aligned.contexts)), group_by_context(aligned.contexts)
    has_contexts = len(groups) > 1
    groups = groups if has_contexts else [[index] for index in everything]
    if len(groups) == 1:
        return _SIZES[kind][-1 if kind == "gmr" else 0], None
    count = min(len(groups), _MAX_FOLDS[kind])
    folds = [groups[first::count] for first in range(count)]
    kept = [sorted({*everything}.difference(*fold)) for fold in folds]
    sizes: Sequence[int] = _SIZES[kind]
    if kind == "promp":  # Several components need contexts, and two demonstrations each.
        sizes = [s for s in sizes if s == 1 or (has_contexts and 2 * s <= min(map(len, kept)))]
    best_size, least_error = sizes[0], np.inf
    for size in sizes:
        errors = []
        for fold, chosen in zip(folds, kept, strict=True):
            model = _fit(aligned.select(chosen), kind, size)
            errors += [_measure_error(model, aligned.select(group)) for group in fold]
        if np.mean(errors) < _MIN_IMPROVEMENT * least_error:
            best_size, least_error = size, float(np.mean(errors))
    return best_size, least_error


def _measure_error(model: TaughtModel, held_out: Aligned) -> float:
    """Return the mean absolute position error (m) against the mean of one held-out context."""
    errors = regress(model, held_out.contexts[0]).mean - held_out.coordinates.mean(axis=0)
    frames = (motion.name for motion in model.motions if not motion.is_relative)
    return float(np.mean([abs(errors[:, model.find_motion(f)[1]][:, :3]) for f in frames]))
