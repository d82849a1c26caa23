"""Executed flows replayed through pandapower and pandapipes, which load only when needed."""
