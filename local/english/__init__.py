"""The training data of the ready-made model `en`."""
