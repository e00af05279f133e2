"""The `knockon` command. Each command mirrors a method of `Workspace`."""
