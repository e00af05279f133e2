"""Changes that derive one system from another."""
