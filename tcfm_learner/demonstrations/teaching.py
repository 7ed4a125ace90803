"""From demonstrations to a model, whose size is chosen on the contexts that are left out."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tcfm_learner.core.saving import saving
from tcfm_learner.demonstrations.demonstration import Demonstration, find_usual_step
from tcfm_learner.demonstrations.preparation import Prepared, group_by_context, prepare
from wbc_controller.core import InputError, join_names, located, unknown_name
from wbc_controller.trajectories.taught import TaughtModel
from wbc_controller.trajectories.taught.contexts import read_context_value
from wbc_controller.trajectories.taught.distribution import regress
from wbc_controller.trajectories.taught.model import MODEL_FILE
from wbc_controller.trajectories.taught.settings import MAX_DURATION

MAX_FRAMES, MAX_DEMONSTRATIONS, MAX_CONTEXT_INPUTS = 8, 1000, 50
_SIZES = {"gmr": (25, 50), "promp": (1, 2, 3, 4, 6, 10)}
_MAX_FOLDS = {"gmr": 3, "promp": 10}
_WORTHWHILE = 0.95
"""A larger model is taken only if it leaves less than this share of the error."""

_USUAL_REACH = 10.0
_UNIT_RATIO = 50.0
"""No two showings of one task differ so much in size or pace."""

_logger = logging.getLogger(__name__)


class Lesson(NamedTuple):
    """What came of teaching.

    Attributes:
        model: Fitted to all demonstrations.
        error: The mean absolute error of the frames' positions, m, for contexts that were left out
            or, if there is only one, for demonstrations. None for a single demonstration.
    """

    model: TaughtModel
    error: float | None

    def save(self, folder: str | Path) -> Path:
        """Write the model, in place of any that is there. Return its file."""
        path = Path(folder, MODEL_FILE)
        with saving(path) as file:
            file.write_text(self.model.model_dump_json() + "\n", encoding="utf-8")
        return path


def teach(demonstrations: Sequence[Demonstration], kind: str = "gmr", note: str = "") -> Lesson:
    """Fit a model.

    Args:
        demonstrations: Of the same frames, with the same names in their contexts.
        kind: `gmr` or `promp`.
        note: Kept in the model, to say where they came from.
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
        prepared = prepare(cleaned)
        size, error = _choose_size(prepared, kind)
        return Lesson(_fit(prepared, kind, size, note), error)


def _clean(demonstration: Demonstration) -> Demonstration:
    """Whoever read it has judged its gaps."""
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


def _fit(prepared: Prepared, kind: Any, size: int, note: str = "") -> TaughtModel:
    from tcfm_learner.demonstrations.fitting import fit_gmr, fit_promp  # It takes a second to load.

    return TaughtModel(
        kind=kind,
        note=note,
        motions=prepared.motions,
        contexts=prepared.contexts,
        durations=prepared.durations,
        mixture=(fit_gmr if kind == "gmr" else fit_promp)(prepared, size),
    )


def _choose_size(prepared: Prepared, kind: str) -> tuple[int, float | None]:
    everything, groups = range(len(prepared.contexts)), group_by_context(prepared.contexts)
    has_contexts = len(groups) > 1
    groups = groups if has_contexts else [[index] for index in everything]
    if len(groups) == 1:
        return _SIZES[kind][-1 if kind == "gmr" else 0], None
    count = min(len(groups), _MAX_FOLDS[kind])
    folds = [groups[first::count] for first in range(count)]
    kept = [sorted({*everything}.difference(*fold)) for fold in folds]
    sizes: Sequence[int] = _SIZES[kind]
    if kind == "promp":  # Its components need contexts to tell them apart, and demonstrations.
        sizes = [s for s in sizes if s == 1 or (has_contexts and 2 * s <= min(map(len, kept)))]
    best_size, least_error = sizes[0], np.inf
    for size in sizes:
        errors = []
        for fold, chosen in zip(folds, kept, strict=True):
            model = _fit(prepared.select(chosen), kind, size)
            errors += [_measure_error(model, prepared.select(group)) for group in fold]
        if np.mean(errors) < _WORTHWHILE * least_error:
            best_size, least_error = size, float(np.mean(errors))
    return best_size, least_error


def _measure_error(model: TaughtModel, left_out: Prepared) -> float:
    """Compare with the mean of some demonstrations of one context."""
    errors = regress(model, left_out.contexts[0]).mean - left_out.coordinates.mean(axis=0)
    frames = (motion.name for motion in model.motions if not motion.is_relative)
    return float(np.mean([abs(errors[:, model.find_motion(f)[1]][:, :3]) for f in frames]))
