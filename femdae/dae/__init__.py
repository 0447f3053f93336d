"""Differential-algebraic systems M x' + K x = r(t): integrate, analyse, reduce, couple, export."""
