"""A hub's own problem, with prices and penalties on the flows that it negotiates.

The penalty is piecewise linear, because HiGHS solves linear programs far faster than quadratic
ones, and only they may have integers.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from agents.negotiation.channels import Channel
from agents.negotiation.rules import Terms
from agents.optimization.optimizer import Optimizer
from agents.solving import one_way
from agents.solving.discrete import Solving
from agents.solving.program import NEGLIGIBLE, NO_INDICES, Numbers, Rank, Structure
from agents.solving.ranked import RankedSolver
from agents.solving.tracking import Targets, tracking_numbers, with_tracking
from agents.upstream import SLACK_WORTH
from scenarios.timegrid import Floats

# As shares of a channel's power scale. Each segment has the quadratic's mean slope over it.
_BREAKPOINTS = np.append(0, 2e-3 * 3.7 ** np.arange(6))
_SLOPES = (_BREAKPOINTS[1:] + _BREAKPOINTS[:-1]) / 2
_WIDTHS = np.append(np.diff(_BREAKPOINTS)[:-1], np.inf)
# Under an emission cap, each of these is worth more than the one before by this factor: the highest
# tariff, the cap, a final level, load. So none is given up for an earlier one.
_CAP_LADDER = 30


class NegotiationProblem:
    def __init__(self, optimizer: Optimizer, channels: Sequence[Channel], solving: Solving) -> None:
        self._optimizer = optimizer
        self._channels = channels
        self._solving = solving
        own, steps = optimizer.structure, optimizer.layout.steps
        self._load = own.slacks.get(Rank.LOAD, NO_INDICES)
        self._final = own.slacks[Rank.FINAL_LEVEL]
        self._over_cap = own.slacks.get(Rank.EMISSION_CAP, NO_INDICES)
        self._forward = np.array([optimizer.layout.indices(each.forward) for each in channels])
        self._two_way = np.flatnonzero([each.backward is not None for each in channels])
        backward = [optimizer.layout.indices(each.backward) for each in channels if each.backward]
        self._backward = np.array(backward, dtype=np.intp).reshape(-1, steps)

        # For each channel and step: flow - segments above + segments below = the agreed flow.
        rows = np.arange(self._forward.size)
        segments = np.arange(2 * len(_SLOPES) * len(rows))
        backward_rows = rows.reshape(-1, steps)[self._two_way].ravel()
        penalty = Structure(
            len(segments),
            len(rows),
            np.concatenate([rows, backward_rows, segments % len(rows)]),
            np.concatenate([self._forward.ravel(), self._backward.ravel(), own.columns + segments]),
            column_steps=segments % steps,
            row_steps=rows % steps,
        )
        sizes = len(rows), len(backward_rows), len(segments) // 2, len(segments) // 2
        self._entries = np.repeat([1.0, -1.0, -1.0, 1.0], sizes)
        self._structure = own.extended(penalty)
        slacks = dict(own.slacks)
        del slacks[Rank.FINAL_LEVEL]
        slacks.pop(Rank.EMISSION_CAP, None)
        self._solver = RankedSolver(
            replace(self._structure, slacks=slacks), solving, optimizer.describe
        )

    @cached_property
    def _amender(self) -> RankedSolver:
        flows = np.concatenate([self._forward.ravel(), self._backward.ravel()])
        sizes = len(flows), len(self._load)
        above, below = (
            np.repeat([rank, Rank.LOAD], sizes) for rank in (Rank.REQUEST, Rank.EXCHANGE)
        )
        structure = with_tracking(self._structure, np.append(flows, self._load), above, below)
        # Shedding that pays was negotiated. More of it would only be to reach a final level.
        return RankedSolver(structure, self._solving, self._optimizer.describe, shed_for_cost=False)

    def flows_kw(self, values: Floats) -> Floats:
        """One row a channel."""
        flows_kw: Floats = values[self._forward]
        flows_kw[self._two_way] -= values[self._backward]
        return flows_kw

    def bounded(self, own: Numbers, lowest_kw: Floats, highest_kw: Floats) -> Numbers:
        """The hub's numbers with each channel's flow held to a range, within its bounds."""
        lower, upper = own.lower.copy(), own.upper.copy()
        columns = np.concatenate([self._forward, self._backward])
        for bounds, kw in zip((lower, upper), self._directed(lowest_kw, highest_kw), strict=True):
            bounds[columns] = np.minimum(kw, own.upper[columns])
        return own._replace(lower=lower, upper=upper)

    def _directed(self, lowest_kw: Floats, highest_kw: Floats) -> tuple[Floats, Floats]:
        """A range of net flows as ranges of the forward and then the backward variables."""
        least = np.concatenate([lowest_kw, -highest_kw[self._two_way]])
        most = np.concatenate([highest_kw, -lowest_kw[self._two_way]])
        return np.maximum(least, 0), np.maximum(most, 0)

    def best_response(
        self, own: Numbers, terms: Terms, step: int, step_h: float, relax: bool
    ) -> Floats | None:
        own = own._replace(cost=own.cost.copy())
        tariff = terms.highest_price / self._optimizer.scenarios
        own.cost[self._final] = SLACK_WORTH * tariff
        if self._over_cap.size:
            own.cost[self._over_cap] = _CAP_LADDER * tariff
            own.cost[self._final] = _CAP_LADDER**2 * tariff
            own.cost[self._load] += _CAP_LADDER**3 * tariff * step_h
        answer = self._solver.solve(self._priced(own, terms, step_h), step, relax)
        return None if answer is None else answer.values

    def is_executable(self, values: Floats) -> bool:
        """Whether a relaxed solution has its integers whole and its pairs one way."""
        integers = values[self._structure.integers]
        both_ways = one_way.running_both_ways(self._structure.one_way, values)
        return not both_ways.size and bool((np.abs(integers - integers.round()) < NEGLIGIBLE).all())

    def with_choices(self, own: Numbers, relaxed: Floats, chosen: Floats) -> Numbers:
        """Integers as chosen, and likewise the pairs that the relaxation ran both ways."""
        lower, upper = own.lower.copy(), own.upper.copy()
        integers, pairs = self._structure.integers, self._structure.one_way
        lower[integers] = upper[integers] = chosen[integers]
        upper[one_way.weaker(pairs[one_way.running_both_ways(pairs, relaxed)], chosen)] = 0.0
        return own._replace(lower=lower, upper=upper)

    def firm_plan(
        self,
        attempts: Sequence[Numbers],
        agreed: tuple[Floats, Floats],
        negotiated: Floats,
        terms: Terms,
        step: int,
        step_h: float,
    ) -> Floats | None:
        """Keep each flow as agreed, unless that would shed more than `negotiated`, or spill.

        Of the `attempts`, a later one is tried only if the earlier has to shed or spill.
        """
        shed = negotiated[self._load].clip(0)
        if shed.sum() > NEGLIGIBLE:
            attempts = attempts[-1:]
        fixed = self.bounded(attempts[0], *agreed)
        fixed.upper[self._final] = fixed.upper[self._over_cap] = 0.0
        numbers = self._solver.without_slacks(self._priced(fixed, terms, step_h))
        kept = self._solver.direct.solve(numbers, step)
        if kept is not None and kept.values[self._load].sum() <= shed.sum() + NEGLIGIBLE:
            return kept.values
        least_kw, most_kw = self._directed(*agreed)
        targets = Targets(np.append(least_kw, shed - np.inf), np.append(most_kw, shed))
        answer = None
        for own in attempts:
            numbers = self._priced(own, terms, step_h).extended(tracking_numbers(targets))
            answer = self._amender.solve(numbers, step)
            if answer is not None and all(rank > Rank.LOAD for rank in answer.forced):
                break
        return None if answer is None else answer.values

    def _priced(self, own: Numbers, terms: Terms, step_h: float) -> Numbers:
        channels, cost = self._channels, own.cost.copy()
        earned = step_h * np.array([each.price for each in channels])
        cost[self._forward] -= earned
        cost[self._backward] += earned[self._two_way]
        stiffness = np.concatenate([each.stiffness for each in channels])
        slopes = np.outer(_SLOPES * (step_h * terms.usual_price), stiffness).ravel()
        scales_kw = np.repeat([each.scale_kw for each in channels], earned.shape[1])
        widths_kw = np.outer(_WIDTHS, scales_kw).ravel()
        agreed_kw = np.concatenate([each.agreed_kw for each in channels])
        penalty = Numbers(
            np.concatenate([slopes, slopes]),
            np.zeros(2 * len(slopes)),
            np.concatenate([widths_kw, widths_kw]),
            agreed_kw,
            agreed_kw,
            self._entries,
        )
        return own._replace(cost=cost).extended(penalty)
