"""The decision methods: each is a command and a Python function."""
