"""Write demonstrations as CSV: the columns `t`, `FRAME.x` to `FRAME.qw`, and `context.NAME`."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tcfm_learner.core.saving import saving, write_table
from tcfm_learner.demonstrations.columns import CONTEXT, POSITION, PRIORITY, QUATERNION
from tcfm_learner.demonstrations.demonstration import Demonstration, is_too_slow_for_seconds
from wbc_controller.core import Array
from wbc_controller.tasks.space import POSE
from wbc_controller.trajectories.taught import Reproduction


def write_demonstration(path: str | Path, demonstration: Demonstration) -> None:
    """Write a CSV file that `read_demonstration` reads."""
    _write(Path(path), demonstration, {})


def write_reproduction(path: Path, reproduction: Reproduction) -> None:
    """Write a reproduction as a demonstration, plus relative motions and priorities."""
    motion = Demonstration(reproduction.time, reproduction.values, reproduction.context)
    _write(path, motion, reproduction.priorities)


def is_reproduction(path: Path) -> bool:
    """Return whether a file is a reproduction. Unlike a recording, it may be overwritten."""
    with suppress(OSError), path.open("rb") as file:
        return f'{PRIORITY}x"'.encode() in file.readline(2**16)
    return False


def _write(path: Path, demonstration: Demonstration, priorities: Mapping[str, Array]) -> None:
    title = "t (s)" if is_too_slow_for_seconds(demonstration.time) else "t"
    columns: dict[str, list[object]] = {title: demonstration.time.round(9).tolist()}
    for name, values in demonstration.frames.items():
        for axis, column in zip(POSITION + QUATERNION, values.T, strict=False):
            columns[f"{name}.{axis}"] = column.round(9).tolist()
    for name, factors in priorities.items():
        for axis, column in zip(POSE.coordinates, factors.T, strict=False):
            columns[f"{name}{PRIORITY}{axis}"] = column.round(6).tolist()
    for name, value in demonstration.context.items():
        columns[CONTEXT + name] = [value] * len(demonstration.time)
    with saving(path) as file:
        write_table(file, [list(columns), *zip(*columns.values(), strict=True)])
