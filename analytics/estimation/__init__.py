"""Estimates of the exposure matrix from each institution's totals."""
