"""Accepted models, numbered in each zone, and which of them is served."""
