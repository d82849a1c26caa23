"""pandas objects and Parquet files, whose cells already have types."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from scenarios.tables.findings import Findings
from scenarios.tables.header import distinct_names
from scenarios.tables.limits import check_size
from scenarios.tables.sheet import Body, Column, is_number, text_of
from scenarios.tables.units import unit_in
from scenarios.tables.words import tidy


def read_parquet(content: bytes, findings: Findings) -> Body:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        size = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
        check_size(findings, size=size)
        _check_shape(facts.num_rows, facts.num_columns, findings)
        frame = file.read(use_threads=False).to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise findings.error(f"not a whole Parquet file ({error})", "Write it again.") from None
    findings.note("format: Parquet; line numbers count its rows")
    return body_of_frame(frame, findings)


def body_of_frame(data: "pd.DataFrame | pd.Series[Any]", findings: Findings) -> Body:
    frame = data
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    _check_shape(*frame.shape, findings)
    if frame.empty:
        raise findings.error("no rows of data were found", "Give it rows and columns.")
    named = [(_name(label), values) for label, values in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if index.name is not None or not pd.api.types.is_integer_dtype(index):
            named.insert(0, ("time" if index.name is None else _name(index.name), pd.Series(index)))
    names = distinct_names([name for name, _ in named])
    columns = [_column(name, values) for name, (_, values) in zip(names, named, strict=True)]
    return Body(columns, np.arange(len(frame)) + 1)


def _check_shape(rows: int, columns: int, findings: Findings) -> None:
    check_size(findings, rows=rows, columns=columns, cells=rows * columns)


def _name(label: object) -> str:
    return tidy(" ".join(map(str, label)) if isinstance(label, tuple) else str(label))


def _column(name: str, values: "pd.Series[Any]") -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    present = values.notna().to_numpy()
    if values.dtype.kind in "biuf":
        numbers = pa.array(values.to_numpy(dtype=float, na_value=np.nan), mask=~present)
        return Column(name, numbers.cast(pa.string()).fill_null(""), present, unit_in(name))
    cells = [value if known else None for value, known in zip(values, present, strict=True)]
    texts = pa.array([text_of(cell).strip() for cell in cells], pa.string())
    return Column(name, texts, np.array([is_number(cell) for cell in cells]), unit_in(name))
