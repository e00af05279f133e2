"""Where the header and the data stand in a sheet."""
