"""The finished recogniser: what steps/export_model.py writes, and what a program calls."""
