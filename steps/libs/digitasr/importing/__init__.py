"""Recordings that are not yet data dirs: a folder of them, or a list."""
