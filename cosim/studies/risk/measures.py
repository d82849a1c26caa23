"""Figures of a distribution of costs."""

import math

import numpy as np

from scenarios.timegrid import Floats


def value_at_risk(costs: Floats, probabilities: Floats, alpha: float) -> float:
    """The lowest of the costs that is not exceeded with a probability of `alpha`."""
    order = np.argsort(costs)
    place = np.searchsorted(np.cumsum(probabilities[order])[:-1], alpha - 1e-12)
    return float(costs[order[place]])


def tail_terms(costs: Floats, probabilities: Floats, alpha: float) -> Floats:
    """One number for each cost, whose expectation is the CVaR."""
    threshold = value_at_risk(costs, probabilities, alpha)
    return threshold + np.maximum(costs - threshold, 0) / (1 - alpha)


def cvar(costs: Floats, probabilities: Floats, alpha: float) -> float:
    """The mean of the worst `1 - alpha` of the probability."""
    return float(probabilities @ tail_terms(costs, probabilities, alpha))


def objective(costs: Floats, probabilities: Floats, alpha: float, beta: float) -> float:
    return (1 - beta) * float(probabilities @ costs) + beta * cvar(costs, probabilities, alpha)


def standard_error(samples: Floats) -> float:
    """Of the mean of independent samples."""
    return float(samples.std(ddof=1)) / math.sqrt(len(samples))
