"""Factorise once, solve often."""
