"""A study's CSV file: one line for each point, appended as soon as it is known."""

import csv
import io
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from studies.study import Row

# Every other column holds numbers, and an empty cell there is read as NaN.
TEXT_COLUMNS = {"accountant", "kind", "mechanism", "method", "note", "search", "status"}

# A spreadsheet runs text that starts with one of these as a formula, unless an apostrophe leads.
_GUARDED = ("=", "+", "-", "@", "'")


def cell(value: Any) -> str:
    """Return a value as it stands in the file, on one line."""
    if isinstance(value, str):
        text = " ".join(value.split())
        return "'" + text if text.startswith(_GUARDED) else text
    if value is None or math.isnan(value):
        return ""
    return repr(float(value)).removesuffix(".0")


def append(path: Path, columns: Sequence[str], row: Row) -> None:
    """Add a row, after the header if the file is new, and in place of any torn last line."""
    with path.open("ab") as file:
        kept = len(_whole_lines(path))
        file.truncate(kept)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        if not kept:
            writer.writerow(columns)
        writer.writerow([cell(row.get(column)) for column in columns])
        file.write(text.getvalue().encode())
        file.flush()
        os.fsync(file.fileno())


def read(path: Path, columns: Sequence[str]) -> list[Row]:
    """Return the rows, without a last one that an interruption has torn."""
    try:
        lines = list(csv.reader(_whole_lines(path).decode("utf-8-sig").splitlines()))
    except (UnicodeDecodeError, csv.Error):
        raise ValueError(f"{path} is not a CSV file in UTF-8") from None
    if lines and lines[0] != list(columns):
        raise ValueError(f"{path} does not have this study's columns")
    rows = []
    for number, cells in enumerate(lines[1:], 2):
        try:
            rows.append(
                {name: _value(name, text) for name, text in zip(columns, cells, strict=True)}
            )
        except ValueError:
            raise ValueError(f"line {number} of {path} is damaged") from None
    return rows


def _value(column: str, text: str) -> str | float:
    return text.removeprefix("'") if column in TEXT_COLUMNS else float(text or "nan")


def _whole_lines(path: Path) -> bytes:
    content = path.read_bytes()
    return content[: content.rfind(b"\n") + 1]
