"""The named queries, and a user's own Cypher."""
