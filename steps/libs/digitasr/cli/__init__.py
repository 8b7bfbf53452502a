"""The command `digitasr`."""
