"""Atomic and durable file writes, overwrite protection, and CSV that is safe to open."""

import csv
import errno
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from wbc_controller.core import InputError, WbcError

_FORMULA_STARTS = ("=", "+", "-", "@")
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class DiskError(WbcError, OSError):
    """The disk is full, or failing.

    Attributes:
        advice: What has been saved, and how to continue.
    """

    advice = "Make room, and run the command again."

    def __str__(self) -> str:
        return f"{self.filename}: cannot be written: {self.strerror}. {self.advice}"


def refuse_to_replace(path: Path, *, force: bool) -> None:
    """Raise `InputError` if the output path is a folder, or exists and `force` is not set."""
    if os.path.isdir(path):
        raise InputError("is a folder; give the name of a file", source=str(path))
    if os.path.lexists(path) and not force:
        raise InputError("exists already. Choose another name, or give --force.", source=str(path))


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Convert an `OSError` to `DiskError`, or to `InputError` for a bad path, naming the file."""
    try:
        yield
    except DiskError:
        raise
    except OSError as error:
        if error.errno in _DISK_FAULTS:
            raise DiskError(error.errno, os.strerror(error.errno), str(path)) from error
        raise InputError(f"cannot write here: {error.strerror}", source=str(path)) from error


@contextmanager
def saving(path: Path) -> Iterator[Path]:
    """Yield a temporary path. On success, fsync that file and rename it to `path` atomically."""
    temporary = path.with_name(f".{path.stem}.partial{path.suffix}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        try:
            yield temporary
            _flush_to_disk(temporary)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
        _flush_to_disk(path.parent)  # The new name is durable only once its folder is.


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file, so that a crash or a full disk leaves either the old content or the new."""
    with saving(path) as file:
        file.write_bytes(content)


def append_durably(path: Path, content: bytes) -> None:
    """Append to a file and fsync it."""
    with writing(path), path.open("ab") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Text is quoted, so a spreadsheet that splits at semicolons keeps it whole."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_make_cell(value) for value in row] for row in rows)


def _flush_to_disk(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _make_cell(value: object) -> object:
    """Escape formula-like text against CSV injection, and leave non-finite numbers empty."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return None if isinstance(value, float) and not math.isfinite(value) else value
