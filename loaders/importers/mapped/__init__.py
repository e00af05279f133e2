"""Any other return, described by a map."""
