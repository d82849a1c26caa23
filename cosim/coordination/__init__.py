"""The built-in coordination strategies, one a file. Importing this package registers them."""

from cosim.coordination.admm import Admm
from cosim.coordination.bargaining import Bargaining
from cosim.coordination.base import Outcome, Planner, Strategy
from cosim.coordination.central import Central
from cosim.coordination.independent import Independent
from cosim.coordination.market import Market

__all__ = [
    "Admm",
    "Bargaining",
    "Central",
    "Independent",
    "Market",
    "Outcome",
    "Planner",
    "Strategy",
]
