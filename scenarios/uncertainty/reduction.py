"""A few weighted points that stand for many, and how far they are from them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from scenarios.timegrid import Floats, Indices

_MOST_K_MEANS_ROUNDS = 300
_RADIUS_HALVINGS = 20


class Reduction(NamedTuple):
    """The likeliest comes first."""

    mixtures: Floats
    """Each kept point as a weighted mean of the original ones: one row for each."""
    probabilities: Floats
    distance: float
    """Kantorovich's: the least mean distance by which the original points must be moved."""


def reduce(
    points: Floats, probabilities: Floats, keep: int, method: str, radius: float | None = None
) -> Reduction:
    """At most `keep` points, each with the probability of the original ones nearest to it."""
    distances = cdist(points, points)
    if method != "radius":
        chosen = _fast_forward(distances, probabilities, keep)
    elif radius is None:
        chosen = _covering(distances, probabilities, keep)
    else:
        chosen = _by_radius(distances, probabilities, keep, radius)
    mixtures = np.zeros((len(chosen), len(points)))
    mixtures[np.arange(len(chosen)), chosen] = 1.0
    if method == "k_means":
        mixtures = _k_means(points, probabilities, mixtures)
    to_kept = cdist(points, mixtures @ points)
    gathered = np.bincount(to_kept.argmin(axis=1), probabilities, len(mixtures))
    order = np.argsort(-gathered, kind="stable")[: np.count_nonzero(gathered)]
    distance = float(probabilities @ to_kept.min(axis=1))
    return Reduction(mixtures[order], gathered[order] / gathered.sum(), distance)


def _fast_forward(distances: Floats, probabilities: Floats, keep: int) -> list[int]:
    """Add the point that lowers the Kantorovich distance most, again and again."""
    chosen: list[int] = []
    nearest = np.full(len(distances), np.inf)
    while len(chosen) < keep and nearest.any():
        chosen.append(int((np.minimum(distances, nearest) @ probabilities).argmin()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    return chosen


def _by_radius(distances: Floats, probabilities: Floats, keep: int, radius: float) -> list[int]:
    """Take the most central of the points that are left, and strike out all within the radius."""
    chosen: list[int] = []
    left = np.ones(len(distances), dtype=bool)
    while len(chosen) < keep and left.any():
        chosen.append(int(np.where(left, distances @ (probabilities * left), np.inf).argmin()))
        left &= distances[chosen[-1]] > radius
    return chosen


def _covering(distances: Floats, probabilities: Floats, keep: int) -> list[int]:
    """By the radius at which `keep` points just cover all."""
    small, large = 0.0, float(distances.max())
    for _ in range(_RADIUS_HALVINGS):
        radius = (small + large) / 2
        if len(_by_radius(distances, probabilities, keep + 1, radius)) > keep:
            small = radius
        else:
            large = radius
    chosen = _by_radius(distances, probabilities, keep, large)
    # The count can jump past `keep`.
    return chosen if len(chosen) == keep else _by_radius(distances, probabilities, keep, small)


def _k_means(points: Floats, probabilities: Floats, mixtures: Floats) -> Floats:
    """Lloyd's rounds. SciPy's own take no weights."""
    labels: Indices = np.full(len(points), -1)
    for _ in range(_MOST_K_MEANS_ROUNDS):
        former, labels = labels, cdist(points, mixtures @ points).argmin(axis=1)
        if np.array_equal(former, labels):
            break
        mixtures = (labels == np.unique(labels)[:, None]) * probabilities
        mixtures /= mixtures.sum(axis=1, keepdims=True)
    return mixtures
