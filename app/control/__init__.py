"""Predictions, responses and plans: what controllers ask for."""
