"""Services that make, find and deliver systems."""
