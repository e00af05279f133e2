"""Files to a `System`, with a reconciliation of what was read."""
