"""The truth, as the best case that other methods are measured against."""

from agents.forecasts.base import Forecaster, Predict
from scenarios.inputs import Inputs
from scenarios.registry import register
from scenarios.sources import Series


@register("perfect")
class Perfect(Forecaster):
    """The planner sees the true future, as far as its horizon."""

    def start(self, series: Series, inputs: Inputs) -> Predict:
        return series.at
