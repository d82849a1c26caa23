"""A solve without a verdict is tried again, and never taken for a result."""

from itertools import count

import highspy
import pytest
from districts import cost, demand, grid, one_hub

import cosim

DATA = one_hub({"load": demand([10, 20])}, grid(0.5), duration="2h")


def stall(monkeypatch, on_calls):
    real, calls = highspy.Highs.getModelStatus, count()
    unknown = highspy.HighsModelStatus.kUnknown
    monkeypatch.setattr(
        highspy.Highs,
        "getModelStatus",
        lambda self: unknown if next(calls) in on_calls else real(self),
    )


@pytest.mark.parametrize("on_calls", [{0}, {1, 2}, {1, 2, 3}])
def test_another_method_takes_over(monkeypatch, on_calls):
    stall(monkeypatch, on_calls)
    assert cost(cosim.run(DATA)) == pytest.approx(15)


def test_the_run_stops_if_no_method_ends(monkeypatch):
    stall(monkeypatch, range(1, 100))
    with pytest.raises(cosim.SolverError, match="Unknown"):
        cosim.run(DATA)
