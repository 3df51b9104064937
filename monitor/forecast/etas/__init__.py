"""The epidemic-type aftershock sequence model: fit, simulation and forecasts."""
