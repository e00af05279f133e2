"""Several steps in one call."""
