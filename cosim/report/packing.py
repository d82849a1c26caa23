"""Figures as compact text, which the page unpacks only when it draws them."""

import base64
import zlib
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.report.charts import Chart, Trace

BUDGET_BYTES = 8_000_000
"""For all long series together. With Plotly's 5 MB, a page then stays under 15 MB."""
_LONGEST_INLINE = 64
_MANTISSA_BITS = (23, 15, 10)
"""A float32 has 23. Zeros in place of the last ones compress to nothing."""


class Packed(NamedTuple):
    charts: list[Chart]
    """In them, `{"packed": n}` stands for the nth of the arrays."""
    arrays: list[tuple[str, str]]
    """Each one's kind and its text."""
    rounding: float
    """The largest relative error beyond that of a float32, or 0."""
    hourly: bool = False
    """Whether shorter steps were averaged to hours."""


def pack(charts: Sequence[Chart]) -> Packed:
    """Values are rounded only as far as the budget demands, and averaged only as a last resort."""
    packed = _rounded(charts)
    if sum(len(text) for _, text in packed.arrays) > BUDGET_BYTES and any(
        _steps_an_hour(trace) > 1 for chart in charts for trace in chart["data"]
    ):
        coarser = [chart | {"data": list(map(_hourly, chart["data"]))} for chart in charts]
        return _rounded(coarser)._replace(hourly=True)
    return packed


def _steps_an_hour(trace: Trace) -> int:
    """0 for anything but a line over time."""
    times = trace.get("x")
    if trace.get("mode") != "lines" or not isinstance(times, np.ndarray) or times.dtype.kind != "M":
        return 0
    return int(np.timedelta64(1, "h") // np.median(np.diff(times)))


def _hourly(trace: Trace) -> Trace:
    """What is held over a step is averaged, and a level is read at each hour's end."""
    if (steps := _steps_an_hour(trace)) < 2:
        return trace
    values = trace["y"]
    edges = np.append(np.arange(0, len(values) - 1, steps), len(values) - 1)
    if trace["line"].get("shape") != "hv":
        return trace | {"x": trace["x"][edges], "y": values[edges]}
    means = pd.Series(values[:-1]).groupby(np.arange(len(values) - 1) // steps).mean().to_numpy()
    return trace | {"x": trace["x"][edges], "y": np.append(means, means[-1])}


def _rounded(charts: Sequence[Chart]) -> Packed:
    """Equal arrays are kept once."""
    places: dict[bytes, int] = {}
    arrays: list[Any] = []

    def without_arrays(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: without_arrays(value) for key, value in part.items()}
        if isinstance(part, list):
            return [without_arrays(each) for each in part]
        if not isinstance(part, np.ndarray):
            return part
        if part.dtype.kind != "M" and len(part) <= _LONGEST_INLINE:
            return [each if each == each else None for each in part.tolist()]
        key = blake2b(part.dtype.str.encode() + part.tobytes(), digest_size=16).digest()
        if places.setdefault(key, len(arrays)) == len(arrays):
            arrays.append(part)
        return {"packed": places[key]}

    light = [without_arrays(each) for each in charts]
    for bits in _MANTISSA_BITS:
        texts, size = [], 0
        for array in arrays:
            texts.append(_encoded(array, bits))
            if (size := size + len(texts[-1][1])) > BUDGET_BYTES and bits != _MANTISSA_BITS[-1]:
                break
        else:
            break
    return Packed(light, texts, 0.0 if bits == _MANTISSA_BITS[0] else 2.0 ** -(bits + 1))


def _encoded(array: Any, bits: int) -> tuple[str, str]:
    if array.dtype.kind == "M":
        kind, numbers = "times", np.diff(array.astype("datetime64[ms]").astype("<f8"), prepend=0)
    else:
        kind, numbers = "values", array.astype("<f4").view("<u4")
        if dropped := _MANTISSA_BITS[0] - bits:
            numbers = (numbers + (1 << dropped - 1)) >> dropped << dropped
    # All first bytes, then all second ones: like bytes compress better.
    planes = numbers.view(np.uint8).reshape(len(array), -1).T.tobytes()
    return kind, base64.b64encode(zlib.compress(planes)).decode()
