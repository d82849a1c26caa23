"""The figures of a run, one kind a file."""
