"""A hub's coupling matrix, traced from the flows of one executed step."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.problems import InputError, Problem, suggest


class Coupling(NamedTuple):
    """`matrix @ inputs_kw` is `outputs_kw`. All are labelled by carrier."""

    matrix: pd.DataFrame
    """One row for each output, one column for each input."""
    inputs_kw: pd.Series
    """Imports, renewables, discharging stores and what links bring."""
    outputs_kw: pd.Series
    """Served demand, exports, charging stores, what links take away, dumps and spills."""


def coupling_of(
    flows: pd.DataFrame, hub: str, step: int | str | pd.Timestamp, timezone: str
) -> Coupling:
    """Each carrier mixes fully, so all who take it get the same blend of its sources."""
    hubs = [str(each) for each in flows["hub"].unique()]
    if hub not in hubs:
        raise InputError(Problem(f"unknown hub '{hub}'", suggest(hub, hubs)))
    rows = flows[(flows["hub"] == hub) & (flows["time"] == _start_of(step, flows, timezone))]
    table = rows.astype({"device": str, "carrier": str}).pivot_table(
        index="device", columns="carrier", values="power_kw", aggfunc="sum", fill_value=0.0
    )
    given, taken = np.maximum(table.to_numpy(), 0), np.maximum(-table.to_numpy(), 0)
    converts = given.any(axis=1) & taken.any(axis=1)
    inputs, outputs = given[~converts].sum(axis=0), taken[~converts].sum(axis=0)
    through = given.sum(axis=0)
    per_kw = np.divide(1, through, out=np.zeros_like(through), where=through > 0)

    # through = inputs + conversion @ through
    intake_shares = taken[converts] / taken[converts].sum(axis=1, keepdims=True)
    conversion = given[converts].T @ intake_shares * per_kw
    matrix = (outputs * per_kw)[:, None] * np.linalg.pinv(np.eye(len(through)) - conversion)
    if not np.allclose(matrix @ inputs, outputs, atol=1e-4):
        cause = f"the converters of '{hub}' feed each other without any input in this step"
        raise InputError(Problem(cause, "Check their efficiencies."))
    carriers = list(table.columns)
    return Coupling(
        pd.DataFrame(matrix.round(14) + 0.0, index=carriers, columns=carriers),
        pd.Series(inputs, index=carriers),
        pd.Series(outputs, index=carriers),
    )


def _start_of(step: int | str | pd.Timestamp, flows: pd.DataFrame, timezone: str) -> pd.Timestamp:
    times = pd.DatetimeIndex(flows["time"].unique())
    try:
        if isinstance(step, int | np.integer):
            return times[step]
        time = pd.Timestamp(step)
        time = time if time.tzinfo else time.tz_localize(timezone, "NaT", "NaT")
        if time in times:
            return time
    except (IndexError, ValueError):
        pass
    first = times[0].tz_convert(timezone).isoformat(timespec="minutes")
    fix = f"Give a number from 0 to {len(times) - 1}, or a step's start such as {first}."
    raise InputError(Problem(f"the run has no single step '{step}'", fix))
