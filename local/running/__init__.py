"""What run.sh leans on: its stages' names, the check of its settings, and old experiments."""
