"""From bytes to typed tables. `tables.load_table` is the way in."""
