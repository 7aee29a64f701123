"""Formulas, kinetics, reactors, feeds and events as data. No files and no solver."""
