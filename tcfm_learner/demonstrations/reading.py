"""Read demonstrations from text tables, Excel workbooks and ROS bags."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tcfm_learner.demonstrations.cells import NoDemonstrationError
from tcfm_learner.demonstrations.columns import Table
from tcfm_learner.demonstrations.demonstration import Demonstration
from tcfm_learner.demonstrations.mocap_exports import MOTIVE, TUM
from tcfm_learner.demonstrations.tables import find_table, read_table
from wbc_controller.core import InputError, join_names, located, unknown_name
from wbc_controller.core.errors import needing_extra
from wbc_controller.core.files import read_text
from wbc_controller.core.garbage_collection import without_collections

MAX_TABLE_BYTES = 128 * 2**20
_BAG_SUFFIXES = (".mcap", ".db3", ".bag")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_OTHER_WORKBOOK_SUFFIXES = (".xls", ".ods", ".numbers")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tum", *_WORKBOOK_SUFFIXES)

_logger = logging.getLogger(__name__)


def read_demonstration(
    path: str | Path,
    frames: Sequence[str] = (),
    max_gap: float | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    up: str | None = None,
) -> Demonstration:
    """Read a table, as text or in a workbook, or a ROS bag.

    Args:
        path: The file, or a bag's folder.
        frames: The frames to keep. Default: all in a table, and every pose topic in a bag. If a
            table has a single unnamed body, this gives it its name.
        max_gap: The longest pause between two samples, s. Default: from the sampling rate.
        columns: A map from native names to the table's titles or column numbers (from 1), as in
            `{"t (ms)": 1, "hand.* (mm)": "Pos*"}`. A `*` stands for each axis.
        up: The recording's vertical axis: `z`, the default, or `y`, which is rotated to z.
    """
    path = Path(path)
    if up not in (None, "y", "z"):
        raise unknown_name("axis", up, "yz", key="--up")
    if _is_bag(path):
        with needing_extra("bags", "reading a bag"):
            from tcfm_learner.demonstrations.bags import read_bag
        demonstration = read_bag(path, frames, max_gap)
    else:
        mapping = {target: str(source) for target, source in (columns or {}).items()}
        with without_collections():
            table = _open_table(path, mapping)
            with located(source=path):
                demonstration = read_table(table, frames, str(path), max_gap)
        if table.source == MOTIVE and up is None:
            advice = "Give --up y to turn that to z, or --up z if it was exported so."
            _logger.warning("%s: Motive has y up by default, and z was assumed. %s", path, advice)
        if table.source == TUM and not mapping:
            _logger.warning("%s has no header, and was read as TUM: t x y z qx qy qz qw", path)
    return _turn_y_to_z(demonstration) if up == "y" else demonstration


def read_all(path: Path, read: Callable[[Path], Demonstration]) -> list[Demonstration]:
    """Read one demonstration, or all in a folder. Warn about each file that is skipped."""
    if not path.is_dir() or _is_bag(path):
        return [read(path)]
    demos = []
    for inner in sorted(path.iterdir()):
        is_hidden, suffix = inner.name.startswith((".", "~")), inner.suffix.lower()
        try:
            if is_hidden:
                raise NoDemonstrationError("is hidden, or a lock file", source=str(inner))
            if not ((suffix in _TABLE_SUFFIXES and not inner.is_dir()) or _is_bag(inner)):
                cause = f"is neither a bag nor a table ({', '.join(_TABLE_SUFFIXES)})"
                raise NoDemonstrationError(cause, source=str(inner))
            demos.append(read(inner))
        except NoDemonstrationError as error:
            if suffix == ".csv" and not is_hidden:
                raise
            _logger.warning("skipped %s", error)  # Notes often lie beside the recordings.
    if not demos:
        raise InputError("holds no table of poses and no ROS bag", source=str(path))
    return demos


def _is_bag(path: Path) -> bool:
    return path.suffix.lower() in _BAG_SUFFIXES or (path / "metadata.yaml").is_file()


def _open_table(path: Path, mapping: Mapping[str, str]) -> Table:
    if path.suffix.lower() in _OTHER_WORKBOOK_SUFFIXES:
        raise InputError("is a workbook of another kind. Save it as xlsx or CSV.", source=str(path))
    if path.suffix.lower() not in _WORKBOOK_SUFFIXES:
        text = read_text(path, MAX_TABLE_BYTES)
        with located(source=path):
            return find_table(text, mapping)
    from tcfm_learner.demonstrations.workbooks import read_sheets  # openpyxl is slow to load.

    tables, faults = {}, []
    with located(source=path):
        for name, text in read_sheets(path, MAX_TABLE_BYTES).items():
            try:
                tables[name] = find_table(text, mapping)
            except NoDemonstrationError as error:
                faults.append(error)
        if not tables:
            raise faults[0] if faults else NoDemonstrationError("is empty")
        if len(tables) > 1:
            cause = f"the sheets {join_names(tables)} each hold poses. "
            raise InputError(cause + "Give each demonstration a file of its own.")
    return tables.popitem()[1]


def _turn_y_to_z(demonstration: Demonstration) -> Demonstration:
    """Rename the axes of the world and of each body: x stays, y becomes z, and z becomes -y."""
    frames = {}
    for name, values in demonstration.frames.items():
        width = values.shape[1]
        frames[name] = values[:, [0, 2, 1, 3, 5, 4, 6][:width]] * [1, -1, 1, 1, -1, 1, 1][:width]
    return replace(demonstration, frames=frames)
