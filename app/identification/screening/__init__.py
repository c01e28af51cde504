"""Finds faults in the data, before a model is fitted on it."""
