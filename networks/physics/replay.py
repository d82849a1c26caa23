"""Solves a network for every step, and notes its extremes and what breaks a limit."""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from networks.physics.files import faults_of
from networks.physics.model import Gauge, NetworkModel
from scenarios.timegrid import Floats

NOT_CONVERGED = "not_converged"
CUT_OFF = "cut_off_kw"
NEGLIGIBLE_KW = 1e-6
_ROUNDING = 1e-9


class Extreme(NamedTuple):
    step: int
    network: str
    element: str
    quantity: str
    extreme: str
    value: float


class Violation(NamedTuple):
    step: int
    network: str
    element: str
    quantity: str
    value: float
    limit: float


def replay(
    model: NetworkModel, drawn_kw: Floats, step_done: Callable[[], None]
) -> tuple[list[Extreme], list[Violation]]:
    """`drawn_kw` has one row a step and one column a hub."""
    with faults_of(model.file.path):
        gauges = model.gauges()
    labels = {gauge.table: model.labels(gauge.table) for gauge in gauges}
    places = model.net[model.node_table].index.get_indexer(model.nodes)
    extremes: list[Extreme] = []
    violations: list[Violation] = []
    for step, hubs_kw in enumerate(drawn_kw):
        where = step, model.name
        if _converges(model, hubs_kw):
            for gauge in gauges:
                values, names = model.read(gauge), list(labels[gauge.table].values())
                for place, extreme in _extremes(gauge, values):
                    extremes.append(
                        Extreme(*where, names[place], gauge.quantity, extreme, values[place])
                    )
                for place, limit in _breaches(gauge, values):
                    violations.append(
                        Violation(*where, names[place], gauge.quantity, values[place], limit)
                    )
            # The libraries drop a load that no source reaches, and still converge.
            cut_off = np.isnan(model.read(gauges[0])[places]) & (np.abs(hubs_kw) > NEGLIGIBLE_KW)
            for hub in np.flatnonzero(cut_off):
                node = labels[model.node_table][model.nodes[hub]]
                violations.append(Violation(*where, node, CUT_OFF, hubs_kw[hub], 0.0))
        else:
            violations.append(Violation(*where, "network", NOT_CONVERGED, np.nan, np.nan))
        step_done()
    return extremes, violations


def _converges(model: NetworkModel, hubs_kw: Floats) -> bool:
    with faults_of(model.file.path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a diverging step warns of overflows, and is reported
        return model.solve(hubs_kw)


def _extremes(gauge: Gauge, values: Floats) -> Iterator[tuple[int, str]]:
    if not np.isnan(values).all():
        if gauge.lowest is not None:
            yield int(np.nanargmin(values)), "min"
        yield int(np.nanargmax(values)), "max"


def _breaches(gauge: Gauge, values: Floats) -> Iterator[tuple[int, float]]:
    if gauge.lowest is not None:
        for place in np.flatnonzero(values < gauge.lowest - _ROUNDING).tolist():
            yield place, gauge.lowest[place]
    for place in np.flatnonzero(values > gauge.highest + _ROUNDING).tolist():
        yield place, gauge.highest[place]
