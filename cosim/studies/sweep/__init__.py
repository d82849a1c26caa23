"""A grid of values and seeds, run into one table."""
