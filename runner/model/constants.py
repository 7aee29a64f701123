"""Conversions from SI units to the hours and litres of a model."""

SECONDS_PER_HOUR = 3600.0
LITRES_PER_M3 = 1000.0
