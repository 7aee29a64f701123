"""Expands an experiment into cases, runs them, and survives interruption."""
