"""Statistics, updates and the schedule of each kind of model."""
