"""A disk cache for arrays that are slow to compute. A fault in it costs only that time."""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from wbc_controller.core.files import PACKAGE_NAME

Arrays = dict[str, NDArray[Any]]

_LONGEST_WAIT = 600
"""For another process that is computing the same entry, s."""


def find_cache_folder() -> Path:
    """Return the folder, by the XDG convention. Deleting it is safe."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), PACKAGE_NAME)


def load_or_compute(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """Return what is stored under `key`, which must cover every input, or compute and store it."""
    path = find_cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()}.npz"
    if (arrays := _load(path)) is not None:
        return arrays
    with ExitStack() as stack:
        with suppress(OSError):  # Nodes start together, and only one should do the work.
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock"), _LONGEST_WAIT))
        if (arrays := _load(path)) is None:
            _store(path, arrays := compute())
    return arrays


def _load(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)  # The archive's checksums reveal any damage.
    except (OSError, EOFError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return None


def _store(path: Path, arrays: Arrays) -> None:
    partial = path.with_suffix(f".{os.getpid()}.partial")
    with suppress(OSError):
        try:
            with partial.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
