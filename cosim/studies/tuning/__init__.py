"""Searches without gradients: for a scenario's keys, and for a fuel cell's schedule."""
