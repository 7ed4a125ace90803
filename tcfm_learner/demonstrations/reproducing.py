"""Ask a taught model for a motion, outside a scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wbc_controller.core import validate
from wbc_controller.trajectories.taught import (
    Reproduction,
    ReproductionSettings,
    TaughtModel,
    load_taught,
)
from wbc_controller.trajectories.taught.reproduction import compute_reproduction


def reproduce(
    model: TaughtModel | str | Path,
    context: Mapping[str, float | str] | None = None,
    *,
    via: Sequence[Mapping[str, Any]] = (),
    duration: float | None = None,
) -> Reproduction:
    """Return a taught motion and its priorities.

    Args:
        model: A model, or its folder.
        context: Values by name. What is left out, or was never taught, gives a warning.
        via: Points to pass, each with a `motion`, a `phase` from 0 to 1, and a `point`.
        duration: In s. Default: as in the demonstrations.
    """
    points = {f"point_{number}": dict(point) for number, point in enumerate(via, start=1)}
    recital = validate(
        ReproductionSettings, {"context": dict(context or {}), "via": points, "duration": duration}
    )
    loaded = model if isinstance(model, TaughtModel) else load_taught(model)
    return compute_reproduction(loaded, recital)
