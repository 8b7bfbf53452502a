"""A step's output: written whole, with a record by which it is known to be up to date."""
