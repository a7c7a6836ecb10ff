"""Gives Python the methods and the branches."""

from .matrix cimport LONG_ENOUGH, ROUNDING

# Two constants of csrc/matrix.h, for thresholds.py.
PIVOT_LENGTH, ROUNDING_UNITS = LONG_ENOUGH, ROUNDING
