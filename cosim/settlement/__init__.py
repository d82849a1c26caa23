"""Splitting what cooperation saved among the hubs."""
