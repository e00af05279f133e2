"""What services are handed: the store, the reader and the executor."""
