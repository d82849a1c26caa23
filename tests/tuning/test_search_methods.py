"""Both methods, on functions whose optimum is known and lies away from the box's centre."""

from itertools import islice

import numpy as np
import pytest

from cosim.studies.tuning.search import Budget, minimize
from cosim.studies.tuning.slime_mould import tent_map, weights

OPTIMUM = np.array([13.7, 18.1, 11.2])
each_method = pytest.mark.parametrize("method", ["slime_mould", "differential_evolution"])


def sphere(point):
    return float(((point - OPTIMUM) ** 2).sum())


def search(score, method, seed=0, iterations=100):
    budget = Budget(population=20, iterations=iterations)
    return minimize(score, np.full(3, 10.0), np.full(3, 20.0), method, budget, seed)


@each_method
def test_a_shifted_optimum_is_found_within_the_budget_and_the_box(method):
    trail = search(sphere, method)
    # Of 2,000 random points, one would come this near with a probability of 0.001.
    assert np.linalg.norm(trail.best - OPTIMUM) < 0.05
    assert len(trail.points) == 2000
    assert 10 <= trail.points.min() < trail.points.max() <= 20


@each_method
def test_the_seed_decides_the_search(method):
    first, again, other = (search(sphere, method, seed, 3).points for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@each_method
def test_refused_points_are_avoided(method):
    trail = search(lambda point: sphere(point) if point[0] > 16 else np.inf, method)
    assert trail.best == pytest.approx([16, 18.1, 11.2], abs=0.2)


def test_the_tent_map_follows_its_equation_and_does_not_collapse():
    chaos = np.array(list(islice(tent_map(1, np.random.default_rng(0)), 4000))).ravel()
    assert chaos[1:] == pytest.approx(1 - np.abs(2 * chaos[:-1] - 1), abs=1e-8)
    assert np.histogram(chaos, 4, (0, 1))[0] == pytest.approx([1000] * 4, rel=0.15)


def test_weights_rise_for_the_better_half_and_fall_for_the_other():
    found = weights(np.array([5.0, 1.0, 2.0, 3.0]), np.ones((4, 1))).ravel()
    assert found == pytest.approx([1 - np.log10(2), 1, 1 + np.log10(1.25), 1 - np.log10(1.5)])
