"""Files of any format as sheets of text cells."""
