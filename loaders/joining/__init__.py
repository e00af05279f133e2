"""Several sources as one `System`."""
