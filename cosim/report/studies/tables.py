"""Pages of plain tables, for results that have no figures of their own."""

import json
from collections.abc import Mapping

import pandas as pd

from cosim.report.content import Page, Panel, Table
from cosim.report.source import Source
from cosim.report.words import counted, heading

VERIFICATION = "verification"
_TOLD_ELSEWHERE = ("format", "study", "name", "currency", "warnings")


def page(source: Source) -> Page:
    figures = [
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in source.summary.items()
        if key not in _TOLD_ELSEWHERE
    ]
    tables = {"summary": pd.DataFrame(figures, columns=["key", "value"]), **source.tables}
    answer = f"This study has {counted(len(source.tables), 'table')}, and no figures of its own."
    return Page(f"A {source.study} study", answer, panels=_panels(tables))


def verification_page(source: Source) -> Page:
    broken, steps = source.tables["violations"], source.tables["withdrawals"]["time"].nunique()
    answer, troubles = f"The replay found no violations in {counted(steps, 'step')}.", []
    if len(broken):
        answer = (
            f"The replay found {counted(len(broken), 'violation')}, in "
            f"{broken['time'].nunique():,} of {counted(steps, 'step')}."
        )
        groups = broken.groupby(["network", "element", "quantity"], dropna=False).size()
        troubles = [
            f"{network}, {element}: {quantity} in {counted(count, 'step')}."
            for network, element, quantity, count in groups.reset_index().to_numpy()
        ]
    subject, panels = "A replay through physical networks", _panels(source.tables)
    return Page(subject, answer, panels=panels, troubles=troubles, all_well="No limit was broken.")


def _panels(tables: Mapping[str, pd.DataFrame]) -> list[Panel]:
    filled = {heading(name): rows for name, rows in tables.items() if len(rows)}
    return [Panel(name, tables=[Table("", rows)]) for name, rows in filled.items()]
