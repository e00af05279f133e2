"""Numerical machinery that knows no model."""
