"""One importer for each format of return."""
