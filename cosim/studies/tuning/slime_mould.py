"""The slime mould algorithm with the tent map, after eqs. 71 to 77 of Yang et al."""

from collections.abc import Callable, Iterator

import numpy as np

from scenarios.timegrid import Floats

Score = Callable[[Floats], float]
"""What is minimized over the box from -1 to 1. It is infinite at a point that is not allowed."""

Announce = Callable[[Floats], None]
"""Is given the points that will be scored next, so that their runs can be made side by side."""

_RESTART_PROBABILITY = 0.03
_NUDGE = 1e-9


def tent_map(size: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Eq. 77. Each doubling loses a bit, so without a nudge every sequence ends at 0."""
    chaos = rng.random(size)
    while True:
        chaos = (2 * np.minimum(chaos, 1 - chaos) + _NUDGE * rng.random(size)) % 1
        yield chaos


def weights(scores: Floats, draws: Floats) -> Floats:
    """Eq. 75: above 1 for the better half of the agents, and below 1 for the others."""
    allowed = scores[np.isfinite(scores)]
    behind = np.ones(len(scores))
    if allowed.size:
        behind = np.minimum((scores - allowed.min()) / (np.ptp(allowed) or 1.0), 1)
    ranks = np.argsort(np.argsort(scores, kind="stable"))
    signs = np.where(ranks < len(scores) / 2, 1, -1)
    return np.asarray(1 + (signs * np.log10(behind + 1))[:, None] * draws)


def slime_mould(
    score: Score,
    dimensions: int,
    population: int,
    iterations: int,
    rng: np.random.Generator,
    announce: Announce = lambda _: None,
) -> None:
    """Calls `score` for each agent in each iteration."""
    shape = population, dimensions
    chaos = (2 * each.reshape(shape) - 1 for each in tent_map(population * dimensions, rng))
    agents = next(chaos)
    best, best_score = agents[0], np.inf
    for iteration in range(1, iterations + 1):
        announce(agents)
        scores = np.array([score(agent) for agent in agents])
        if scores.min() < best_score:
            best, best_score = agents[scores.argmin()], scores.min()
        left, scattered = 1 - iteration / iterations, next(chaos)
        if not np.isfinite(best_score):
            agents = scattered
            continue
        one, other = np.take_along_axis(
            agents[None], rng.integers(population, size=(2, *shape)), axis=1
        )
        oscillation = np.arctanh(left) * rng.uniform(-1, 1, shape)
        approached = best + oscillation * (weights(scores, rng.random(shape)) * one - other)
        contracted = left * rng.uniform(-1, 1, shape) * agents
        approaches = rng.random(shape) < np.tanh(scores - best_score)[:, None]
        agents = np.where(approaches, approached, contracted)
        restarts = rng.random(population) < _RESTART_PROBABILITY
        agents[restarts] = scattered[restarts]
        # The worst agent searches chaotically around the best point, ever more closely.
        worst = scores.argmax()
        agents[worst] = best + left**2 * scattered[worst]
        agents = agents.clip(-1, 1)
