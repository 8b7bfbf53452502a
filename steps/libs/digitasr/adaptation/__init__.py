"""Fitting a model to the speech that it is about to decode."""
