"""Recognising audio as it arrives. docs/live.md explains the design."""
