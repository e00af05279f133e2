"""A snapshot's tables: in the graph, kept beside it, and how the two differ."""
