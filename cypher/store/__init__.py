"""Snapshots and runs in the graph, and the version of their format."""
