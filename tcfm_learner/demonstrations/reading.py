"""Read a demonstration from whichever kind of file holds it."""

from collections.abc import Sequence
from pathlib import Path

from tcfm_learner.demonstrations.demonstration import Demonstration
from tcfm_learner.demonstrations.tables import read_csv
from wbc_controller.errors import InputError, needing_extra

_BAG_SUFFIXES = (".mcap", ".db3", ".bag")
_WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".ods", ".numbers")


def is_bag(path: Path) -> bool:
    """Return whether a path is a ROS bag's file or folder."""
    return path.suffix.lower() in _BAG_SUFFIXES or (path / "metadata.yaml").is_file()


def list_files(path: Path) -> list[Path]:
    """Return the demonstrations in a folder, or the one that a path is."""
    if not path.is_dir() or is_bag(path):
        return [path]
    visible = (inner for inner in sorted(path.iterdir()) if not inner.name.startswith((".", "~")))
    if found := [inner for inner in visible if inner.suffix.lower() == ".csv" or is_bag(inner)]:
        return found
    raise InputError("holds no CSV file and no ROS bag", source=str(path))


def read_demonstration(
    path: str | Path, frames: Sequence[str] = (), max_gap: float | None = None
) -> Demonstration:
    """Read a CSV file or a ROS bag.

    Args:
        path: The file, or a bag's folder.
        frames: Those to keep. Default: all in a CSV file, and every pose topic in a bag.
        max_gap: The longest pause between two samples, s. Default: what the sampling suggests.
    """
    path = Path(path)
    if path.suffix.lower() in _WORKBOOK_SUFFIXES:
        raise InputError("is a workbook. Save it as CSV.", source=str(path))
    if not is_bag(path):
        return read_csv(path, max_gap).select(frames)
    with needing_extra("bags", "reading a bag"):
        from tcfm_learner.demonstrations.bags import read_bag
    return read_bag(path, frames, max_gap)
