"""Estimating the model from measurements, by likelihood."""
