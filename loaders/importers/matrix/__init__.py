"""A square matrix of exposures."""
