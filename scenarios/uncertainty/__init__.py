"""Possible futures around a forecast: how they are described, drawn and reduced to a few."""
