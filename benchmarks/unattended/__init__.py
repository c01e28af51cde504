"""Setpoints, trials and a building that runs by itself."""
