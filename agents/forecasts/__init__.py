"""The built-in forecast methods, one a file. Importing this package registers them."""

from agents.forecasts.base import Forecaster, Predict
from agents.forecasts.day_ahead import DayAhead
from agents.forecasts.issued import Issued
from agents.forecasts.noisy import Noisy
from agents.forecasts.perfect import Perfect
from agents.forecasts.persistence import Persistence

__all__ = ["DayAhead", "Forecaster", "Issued", "Noisy", "Perfect", "Persistence", "Predict"]
