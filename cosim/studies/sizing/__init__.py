"""Capacities and numbers of units at the least annual cost."""
