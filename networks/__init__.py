"""What connects to what: the district graph and its shared limits."""
