"""Readings: how they arrive, how they are stored, and how they become a regular series."""
