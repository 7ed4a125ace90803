"""Demonstration tables, in two ways that an input's first byte chooses between.

- The input is a file. It must be refused or give a sound demonstration, and if it is plain CSV
  in our own titles, the values that a second, strict reader finds.
- The input chooses a tool, a motion, a way to save it and a cell to overwrite. Unharmed, the file
  must give that motion. Harmed, it must give the motion's own samples, warn of a lost one,
  or be refused.
"""

import csv
import logging
import re
import struct
import tempfile
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from pathlib import Path

import common  # noqa: F401 (It puts the tests' helpers on the path.)
import exports
import numpy as np

import tcfm_learner.demonstrations.workbooks  # noqa: F401 (Loaded now, to be instrumented.)
from tcfm_learner import Demonstration, read_demonstration
from wbc_controller import InputError

MAX_SIZE = 6000
CHOICES = struct.Struct("<BBBBBBHB")  # Way, tool, motion, marks, encoding, layout, row, column.
MARKS = [(",", "."), ("\t", "."), (";", ","), (";", "."), (",", ","), ("|", "."), ("\t", ",")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]
MAPPINGS = [{}, {"t (ms)": 1, "a.x": 2, "a.y": 3, "a.z": 4}, {"a.* (cm)": "tool.*"}]
NUMBER = r"-?[0-9]+(\.[0-9]+)?(e-?[0-9]+)?"
PLAIN = re.compile(rf"t,(\w+)\.x,\1\.y,\1\.z\n({NUMBER}(,{NUMBER}){{3}}\n)+", re.ASCII)

FOLDER = Path(tempfile.gettempdir())
WARNINGS = BufferingHandler(capacity=1000)
logging.getLogger().addHandler(WARNINGS)


def make_seeds() -> Iterator[bytes]:
    """Yield each tool's export, as a file and as choices."""
    for number, tool in enumerate(exports.WRITERS):
        rows = exports.export(tool, count=6)[0]
        rows = [[round(c, 4) if isinstance(c, float) else c for c in row] for row in rows]
        yield b"\0" + exports.to_text(rows, " " if "TUM" in tool else ",").encode()
        yield CHOICES.pack(1, number, number, number, number, number, 0, 0)
        yield CHOICES.pack(1, number, 0, 0, 0, 0, 9, 5) + b"#N/A"
    times = [[f"0.{n}", f"2024-05-01 10:00:00.{n}", f"1:02:03.{n}"] for n in range(9)]
    for way in range(3):
        rows = [["t", "a.x", "a.y", "a.z"]] + [[times[n][way], n / 50, 0, 1] for n in range(9)]
        yield b"\0" + exports.to_text(rows).encode()
    rows = [["t", "tool.x", "tool.y", "tool.z", "context.a"], ["s", "mm", "mm", "mm"]]
    rows += [[n / 8, *([0, 0, 0] if n == 4 else [f"1,00{n}.5", 2, 3]), "up"] for n in range(9)]
    for way in (0, 2, 4):
        yield bytes([way]) + exports.to_text(rows).encode()


def read(path: Path, **options) -> Demonstration | None:
    """Return a demonstration that has been checked to be sound, or None if it is refused."""
    WARNINGS.flush()
    try:
        shown = read_demonstration(path, **options)
    except InputError as error:
        assert str(path) in str(error), f"no file is named in: {error}"
        return None
    assert len(shown.time) >= 5 and (np.diff(shown.time) > 0).all() and shown.frames
    for values in shown.frames.values():
        assert values.shape in ((len(shown.time), 3), (len(shown.time), 7))
        assert np.isfinite(values).all()
        assert values.shape[1] == 3 or np.allclose(np.linalg.norm(values[:, 3:], axis=1), 1)
    return shown


def check(data: bytes) -> bool:
    """Check a file, or some choices."""
    if len(data) < CHOICES.size:
        return False
    return check_choices(data) if data[0] % 2 else check_file(data[1:], data[0] // 2)


def check_file(content: bytes, way: int) -> bool:
    """Of a plain file, each sample must be the first of its time, and only zeros may go missing."""
    path, mapping = FOLDER / "raw.csv", MAPPINGS[way % len(MAPPINGS)]
    path.write_bytes(content)
    shown = read(path, columns=mapping)
    if shown and not mapping and PLAIN.fullmatch(text := content.decode("latin-1")):
        rows = [tuple(map(float, line.split(","))) for line in text.splitlines()[1:]]
        found = list(map(tuple, np.column_stack([shown.time, *shown.frames.values()]).tolist()))
        without_zeros = [row for row in rows if any(row[1:])]
        firsts = [{row[0]: row for row in reversed(each)} for each in (rows, without_zeros)]
        assert found in [sorted(each.values()) for each in firsts], found
    return shown is not None


def check_choices(data: bytes) -> bool:
    """A cell is overwritten with the rest of the input, without the digits that could be right."""
    way, tool, seed, marks, encoding, layout, row, column = CHOICES.unpack_from(data)
    tool = list(exports.WRITERS)[tool % len(exports.WRITERS)]
    rows, time, bodies = exports.export(tool, seed, count=12)
    junk = re.sub(r"[\d\0]", "", data[CHOICES.size :].decode(errors="ignore"))
    numbers = [(r, i) for r in rows[-10:] for i, cell in enumerate(r) if isinstance(cell, float)]
    if junk and numbers:
        cells, index = numbers[(row * 256 + column) % len(numbers)]
        cells[index] = junk
    if layout & 1:
        rows = [each for cells in rows for each in (cells, [])] if len(rows) < 25 else rows
    if layout & 2:
        rows = [["Trial 3, with the left hand"], [], *rows]
    if layout & 4 and "TUM" not in tool:
        rows = [
            [f" {cell} ".upper() if isinstance(cell, str) else cell for cell in r] for r in rows
        ]
    if way == 255 and not junk:
        exports.save_workbook(path := FOLDER / "saved.xlsx", poses=rows)
    else:
        delimiter, mark = (" ", ".") if "TUM" in tool else MARKS[marks % len(MARKS)]
        quoting = csv.QUOTE_ALL if layout & 8 else csv.QUOTE_MINIMAL
        text = exports.to_text(rows, delimiter, mark, quoting=quoting)
        text = text.replace("\n", "\r\n") if layout & 16 else text
        content = text.encode(ENCODINGS[encoding % len(ENCODINGS)], errors="replace")
        (path := FOLDER / "saved.csv").write_bytes(content)
    shown = read(path)
    assert shown or junk, f"{tool} is refused"
    if junk and any("is lost" in record.getMessage() for record in WARNINGS.buffer):
        return False
    if shown and junk and len(shown.time) == len(time) - 1:  # A row has become a comment.
        poses, found = bodies["tool"][:, :3], shown.frames["tool"][:, :3]
        kept = np.linalg.norm(found[:, None] - poses, axis=2).argmin(axis=1)
        time, bodies = time[kept], {name: values[kept] for name, values in bodies.items()}
    if shown:
        exports.assert_same(shown, time, bodies)
    return shown is not None
