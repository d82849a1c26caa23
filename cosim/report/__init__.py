"""Figures of a result, and the one-file page that holds them. Nothing here needs a solver."""
