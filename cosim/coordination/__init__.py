"""The built-in coordination strategies, one a file. Importing this package registers them."""

from cosim.coordination.base import Outcome, Planner, Strategy
from cosim.coordination.central import Central
from cosim.coordination.independent import Independent

__all__ = ["Central", "Independent", "Outcome", "Planner", "Strategy"]
