"""Co-simulation of districts of energy hubs."""
