"""Planning under uncertainty: the two-stage program with CVaR, and what its plans are worth."""

from cosim.studies.risk.study import risk

__all__ = ["risk"]
