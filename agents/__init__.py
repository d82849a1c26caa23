"""Who decides: hub and upstream agents, their devices, optimizers and forecasts."""
