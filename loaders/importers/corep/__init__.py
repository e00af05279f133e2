"""COREP large exposures."""
