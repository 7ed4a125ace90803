"""The sheets of an Excel workbook, as text."""

import csv
import io
import warnings
import zipfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import openpyxl

from wbc_controller.core import InputError


def read_sheets(path: Path, max_bytes: int) -> dict[str, str]:
    """Return each non-empty sheet as tab-separated text, by sheet name.

    Neither the unpacked file nor the text may be larger than `max_bytes`.
    """
    too_large = InputError(f"is larger than the limit of {max_bytes // 2**20} MiB, unpacked")
    sheets, size = {}, 0
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > max_bytes:
                raise too_large
        with (
            warnings.catch_warnings(action="ignore"),  # About unsupported styles and extensions.
            closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as workbook,
        ):
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
                text = io.StringIO()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                for row in sheet.values:
                    if (size := size + writer.writerow(map(_format_cell, row))) > max_bytes:
                        raise too_large
                sheets[sheet.title] = text.getvalue()
    except InputError:
        raise
    except Exception as error:  # The archive, its XML and openpyxl each have errors of their own.
        raise InputError(f"is not a readable workbook: {error}") from error
    return {name: text for name, text in sheets.items() if text.strip()}


def _format_cell(value: object) -> str:
    """Format a cell on one line, so that row numbers are preserved."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).split())
