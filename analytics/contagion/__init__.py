"""What the contagion models share: cases, balance sheets, tables of failures, and traces."""
