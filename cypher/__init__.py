"""Everything Neo4j: the local server, the store and the query library."""
