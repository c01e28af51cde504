"""Randomised trials that measure the saving on the meter."""
