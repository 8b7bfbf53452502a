"""The directories that steps read and write, each checked for its kind and for what it fits."""
