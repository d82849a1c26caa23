"""The built-in coordination strategies, one a file. Importing this package registers them."""

from cosim.coordination.admm import Admm
from cosim.coordination.base import Outcome, Planner, Strategy
from cosim.coordination.central import Central
from cosim.coordination.independent import Independent

__all__ = ["Admm", "Central", "Independent", "Outcome", "Planner", "Strategy"]
