"""Issues the forecasts of all series, each by its own method."""

from collections.abc import Mapping

import numpy as np

from agents.forecasts.base import Forecaster, Predict
from agents.window import Window
from scenarios.inputs import Inputs
from scenarios.problems import InputError, KeyPath, Problem, suggest
from scenarios.registry import ForecastSpec
from scenarios.sources import Series
from scenarios.timegrid import Floats

_PATH: KeyPath = ("control", "forecast")


class ForecastService:
    """Planners get their windows from here, and nothing else of the future."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._length = inputs.scenario.control.window_steps(inputs.grid)
        self._predictors = _start_methods(inputs)
        self._issued = range(0)
        self._signals: Floats = np.empty((0, 0))

    def issue(self, steps: range) -> None:
        values = np.empty((len(self._predictors), len(steps)))
        for row, predict in enumerate(self._predictors):
            values[row] = predict(steps)
        if not np.isfinite(values).all():
            series = self._inputs.series[int(np.isfinite(values).all(axis=1).argmin())]
            cause = (
                f"the forecast of {series.name} at {self._inputs.grid.label(steps.start)} has gaps"
            )
            raise InputError(
                Problem(cause, "A method must give a number for each step.", path=_PATH)
            )
        self._issued, self._signals = steps, self._inputs.signals(values)

    def window(self, first_step: int) -> Window:
        """The latest forecast from `first_step`, as far as the horizon or the run's end."""
        grid = self._inputs.grid
        steps = min(self._length, grid.steps - first_step)
        signals = self._signals[:, first_step - self._issued.start :][:, :steps]
        if steps < self._length:
            signals = np.pad(signals, ((0, 0), (0, self._length - steps)), mode="edge")
        return Window(grid, first_step, steps, signals, self._inputs.signal_rows)


def _start_methods(inputs: Inputs) -> list[Predict]:
    default = inputs.scenario.control.forecast
    by_name = {series.name: series for series in inputs.series}
    chosen: dict[str, tuple[KeyPath, ForecastSpec]] = dict.fromkeys(by_name, (_PATH, default))
    problems: list[Problem] = []
    for written, method in default.series.items():
        path: KeyPath = (*_PATH, "series", written)
        try:
            if method.series:
                raise InputError(Problem("`series` cannot be nested", "Move it up one level."))
            chosen[_series_meant(written, by_name, inputs).name] = path, method
        except InputError as error:
            problems += [each.below(path) for each in error.problems]
    predictors = []
    for name, (path, method) in chosen.items():
        assert isinstance(method, Forecaster)
        try:
            predictors.append(method.start(by_name[name], inputs))
        except InputError as error:
            problems += [each.below(path) for each in error.problems]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return predictors


def _series_meant(written: str, by_name: Mapping[str, Series], inputs: Inputs) -> Series:
    name = written
    if name not in by_name and any(name.startswith(f"{each}.") for each in inputs.sources.tables):
        name = ".".join(inputs.sources.find(written) or ())
    if name not in by_name:
        cause = f"the scenario uses no series '{written}'"
        raise InputError(Problem(cause, suggest(written, by_name)))
    return by_name[name]
