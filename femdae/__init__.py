"""Electromagnetic fields in time, as differential-algebraic systems of known structure."""
