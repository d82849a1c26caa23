"""One way to call either search method, on equal budgets."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import Bounds, differential_evolution

from cosim.studies.tuning.slime_mould import Announce, Score, slime_mould
from scenarios.spec import Spec
from scenarios.timegrid import Floats

Method = Literal["slime_mould", "differential_evolution"]


class Budget(Spec):
    """A search scores at most `population * iterations` points."""

    population: Annotated[int, Field(ge=5, le=10_000)]
    iterations: Annotated[int, Field(ge=1, le=1_000_000)]

    @property
    def evaluations(self) -> int:
        return self.population * self.iterations


@dataclass(frozen=True)
class Trail:
    """Every point that was scored, in order."""

    points: Floats
    scores: Floats

    @property
    def best(self) -> Floats:
        point: Floats = self.points[self.scores.argmin()]
        return point

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "evaluation": np.arange(1, len(self.scores) + 1),
                "score": self.scores,
                "best_score": np.minimum.accumulate(self.scores),
            }
        )


def minimize(
    score: Score,
    lowest: Floats,
    highest: Floats,
    method: Method,
    budget: Budget,
    seed: int,
    announce: Announce = lambda _: None,
) -> Trail:
    """Both methods work in a box around 0, so that no result depends on a key's unit or offset."""
    points: list[Floats] = []
    scores: list[float] = []

    def scaled(centred: Floats) -> Floats:
        return np.clip(lowest + (centred + 1) / 2 * (highest - lowest), lowest, highest)

    def noted(centred: Floats) -> float:
        if len(points) == budget.evaluations:  # SciPy scores a wholly refused population twice
            return np.inf
        points.append(scaled(centred))
        scores.append(score(points[-1]))
        return scores[-1]

    rng = np.random.default_rng(seed)
    if method == "slime_mould":
        slime_mould(
            noted,
            len(lowest),
            budget.population,
            budget.iterations,
            rng,
            lambda agents: announce(scaled(agents)),
        )
    else:
        strata = np.tile(np.arange(budget.population), (len(lowest), 1))
        spread = (rng.permuted(strata, axis=1) + rng.random(strata.shape)).T / budget.population
        differential_evolution(
            noted,
            Bounds(-np.ones(len(lowest)), np.ones(len(lowest))),
            init=2 * spread - 1,
            maxiter=budget.iterations - 1,
            tol=0,
            atol=-1,  # a population on a plateau has not converged
            polish=False,
            seed=rng,
        )
    return Trail(np.array(points), np.array(scores))
