"""Who decides: hub and upstream agents, their devices, optimizers and forecasts."""

from agents.lean_imports import import_scipy_alone

import_scipy_alone()
