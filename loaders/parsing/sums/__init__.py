"""Rows that are sums of other rows, and must not be counted twice."""
