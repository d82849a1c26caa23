"""From whatever the user names or builds to checked inputs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import agents.controllers
import agents.devices
import agents.forecasts  # noqa: F401  (importing these registers the built-in kinds)
from agents.forecasts.service import ForecastService
from cosim.coordination import Strategy
from cosim.plugins import load_installed_plugins
from scenarios.document import Document, plain_data
from scenarios.inputs import Inputs
from scenarios.loading import check_document, open_document
from scenarios.overrides import apply_overrides
from scenarios.problems import InputError
from scenarios.schema import Scenario

Source = Scenario | Mapping[str, Any] | str | Path
"""A scenario, its keys as plain data, its file, or the name of a bundled example."""


def load(source: Source, *, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario, series included. `overrides` sets keys, as `--set` does."""
    return prepare(source, overrides).scenario


def prepare(
    source: Source, overrides: Mapping[str, Any] | None = None, origin: str = "overrides"
) -> Inputs:
    """`origin` is what error messages call the overrides."""
    load_installed_plugins()
    is_named = isinstance(source, str | Path)
    document = open_document(str(source)) if is_named else Document(plain_data(source))
    document.override_origin = origin
    apply_overrides(document, overrides or {})
    inputs = check_document(document)
    try:
        ForecastService(inputs)
        strategy = inputs.scenario.coordination
        assert isinstance(strategy, Strategy)
        if problems := strategy.check(inputs):
            raise InputError(*(each.below(("coordination",)) for each in problems))
        if inputs.scenario.solver.name != "highs":
            from agents.solving.other_solvers import check_solver

            check_solver(inputs.scenario.solver.name)
    except InputError as error:
        raise InputError(*map(document.locate, error.problems)) from None
    return inputs


def with_choices(
    overrides: Mapping[str, Any] | None, strategy: str | None, seed: int | None
) -> dict[str, Any]:
    """The strategy comes first, so that the overrides can set its options."""
    choices = {"coordination.strategy": strategy, "seed": seed}
    return {key: value for key, value in choices.items() if value is not None} | {
        **(overrides or {})
    }
