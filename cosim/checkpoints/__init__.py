"""Keeping a run on disk as it goes, so that it can be read and finished after an interruption."""
