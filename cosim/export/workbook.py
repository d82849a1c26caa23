"""An xlsx workbook with a sheet for each table, in which text is never a formula."""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from scenarios.problems import InputError, Problem

MOST_ROWS = 1_048_575  # below the header
_MOST_COLUMNS = 16_384
_LONGEST_TEXT = 32_767
_LONGEST_TITLE = 25  # of 31, which leaves room for a number
_LARGEST_EXACT = 10**15
_USE_CSV = "Export it with --to csv."
# XML cannot hold these, so the format has an escape for them, which needs one itself.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(tables: Mapping[str, pd.DataFrame], timezone: str, path: Path) -> list[str]:
    """Gives a remark for each table that takes several sheets."""
    book, remarks = Workbook(write_only=True), []
    for name, table in tables.items():
        table = _with_plain_times(table, timezone)
        if table.shape[1] > _MOST_COLUMNS:
            raise InputError(Problem(f"{name} has more columns than a sheet holds", _USE_CSV))
        title, firsts = re.sub(r"\W", "_", name)[:_LONGEST_TITLE], range(0, len(table), MOST_ROWS)
        for number, first in enumerate(firsts or [0], 1):
            sheet = book.create_sheet(title if number == 1 else f"{title} ({number})")
            _fill(sheet, table.iloc[first : first + MOST_ROWS])
        if len(firsts) > 1:
            remarks.append(f"{name} has {len(table):,} rows, and takes {len(firsts)} sheets.")
    book.save(path)
    return remarks


def _with_plain_times(table: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """A sheet knows no zones, so the header names it."""
    columns = {}
    for name, values in table.items():
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            for zone in dict.fromkeys(["UTC", timezone]):
                columns[f"{name} ({zone})"] = values.dt.tz_convert(zone).dt.tz_localize(None)
        else:
            columns[str(name)] = values
    return pd.DataFrame(columns)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    for place, (name, values) in enumerate(table.items(), 1):
        widest = max(len(str(each)) for each in (name, *values.head(200)))
        sheet.column_dimensions[get_column_letter(place)].width = min(widest + 2, 50)
    sheet.append(list(_cells(sheet, table.columns)))
    for row in table.itertuples(index=False, name=None):
        sheet.append(list(_cells(sheet, row)))


def _cells(sheet: Any, values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, float) and math.isfinite(value):
            yield value
        elif not isinstance(value, str) and pd.isna(value) is True:
            yield None
        elif isinstance(value, datetime | timedelta) or _is_exact(value):
            yield value
        else:
            yield _text(sheet, str(value))


def _is_exact(value: Any) -> bool:
    return isinstance(value, int | np.integer | np.bool_) and abs(int(value)) < _LARGEST_EXACT


def _text(sheet: Any, text: str) -> Any:
    text = _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(text) > _LONGEST_TEXT:
        raise InputError(Problem(f"'{text[:40]}...' is longer than a cell holds", _USE_CSV))
    if text[:1].isalpha():
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = True  # so that it stays text when the cell is edited
    return cell
