"""The EBA's transparency exercises and stress tests."""
